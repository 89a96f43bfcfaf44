"""The checks of the other tests can fail."""

import itertools

import pytest

from tests.fuzz.harness import Target, inputs
from tests.support.capped import capped

SUBJECT = Target("t", print, lambda: [bytes(range(40))], runs=300, longest=50, words=(b"word",))


def test_the_inputs_vary_and_repeat():
    first = list(inputs(SUBJECT))
    assert first == list(inputs(SUBJECT))
    assert len(set(first)) > 200
    assert max(map(len, first)) == SUBJECT.longest
    assert any(b"word" in data for data in first)


def allocate(megabytes):
    return len(bytearray(megabytes << 20)) >> 20


def spin():
    for _ in itertools.count():
        pass


def test_the_caps_hold():
    assert capped(allocate, 10, megabytes=50) == 10
    with pytest.raises(AssertionError, match="MemoryError"):
        capped(allocate, 100, megabytes=50)
    with pytest.raises(AssertionError, match="CPU time"):
        capped(spin, cpu_seconds=1)
