"""Values, descriptions and the rack, with no stack."""

import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pndev import (
    ChannelDiagnosis,
    ConfigError,
    Identity,
    ManufacturerDiagnosis,
    Model,
    Module,
    Slots,
    Submodule,
    Value,
    WaitTimeout,
)
from pndev.devices.loopback import MODEL as LOOPBACK
from pndev.model.rack import Rack, Wanted
from tests.support import eventually


def subslot(*values):
    module = Module(
        2, "m", [Submodule(1, "s", inputs=values, outputs=values)], slots=[1], fixed=True
    )
    return Rack(Model("m", Identity(product="M", device_id=1), [module])).get(1, 1)


@pytest.mark.parametrize(
    ("value", "given", "raw"),
    [
        (Value("v", "Integer16"), -2, "fffe"),
        (Value("v", "Unsigned32"), 0x01020304, "01020304"),
        (Value("v", "Float32"), 1.5, "3fc00000"),
        (Value("v", "Boolean"), True, "01"),
        (Value("v", "VisibleString", 4), "ab", "61622020"),
        (Value("v", "OctetString", 2), b"\1\2", "0102"),
        (Value("w", "Unsigned16", bits=("v",)), True, "0001"),
        (Value("w", "OctetString", 2, bits=("", "v")), True, "0200"),
    ],
)
def test_values_are_big_endian(value, given, raw):
    inputs = subslot(Value("before"), value).inputs
    inputs["v"] = given
    assert (inputs.read().data.hex(), inputs["v"]) == ("00" + raw, given)


@pytest.mark.parametrize(
    ("value", "given", "message"),
    [
        (Value("v"), 256, "from 0 to 255"),
        (Value("v"), 1.5, "whole number"),
        (Value("v", "Integer8"), -129, "from -128 to 127"),
        (Value("v", "Float32"), 1e39, "fits Float32"),
        (Value("v", "Boolean"), "no", "true or false"),
        (Value("v", "VisibleString", 2), "abc", "at most 2"),
        (Value("v", "OctetString", 2), 2, "exactly 2 bytes"),
        (Value("w", bits=("v",)), 2, "true or false"),
    ],
)
def test_a_wrong_value_is_refused_with_its_range(value, given, message):
    inputs = subslot(value).inputs
    with pytest.raises(ConfigError, match=message):
        inputs["v"] = given
    assert not any(inputs.read().data)


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.integers(0, 0xFFFF), st.integers(0, 15), st.booleans())
def test_a_bit_changes_nothing_else(word, bit, state):
    inputs = subslot(Value("word", "Unsigned16", bits=tuple(map(str, range(16))))).inputs
    inputs["word"] = word
    inputs[str(bit)] = state
    assert inputs["word"] == word & ~(1 << bit) | state << bit


def test_unknown_names_and_slots_get_a_hint():
    with pytest.raises(KeyError, match="did you mean 'speed'"):
        subslot(Value("speed")).inputs["sped"]
    with pytest.raises(KeyError, match="wait for the connection"):
        Slots(Rack(LOOPBACK))[1]


def test_a_wait_sees_a_pulse_but_not_invalid_zeros():
    outputs, seen = subslot(Value("level", "Float32")).outputs, threading.Event()
    with pytest.raises(WaitTimeout, match="no valid outputs"):
        outputs.wait_for("level", 0, timeout=0)
    threading.Thread(target=lambda: (outputs.wait_for("level", 0.1, 20), seen.set())).start()
    eventually(lambda: outputs._waiters._waiting)
    with outputs._lock:
        outputs._update(bytes.fromhex("3dcccccd"))
        outputs._update(bytes(4))
    assert seen.wait(20)


def test_the_flat_image_runs_in_slot_order_and_goes_out_once():
    rack, calls = Rack(LOOPBACK, {5: "in-1", 2: "inout-2", 3: "out-1"}), []
    rack.on_inputs = lambda changed: calls.append({sub.slot for sub in changed})
    slots = Slots(rack)
    slots.write_inputs(b"abcdef")
    assert (slots[2].inputs.read().data, slots[5].inputs.read().data, calls) == (
        b"ab",
        b"c",
        [{2, 5}],
    )
    slots[2].outputs._update(b"xy")
    assert slots.read_outputs() == (b"xy\0", False)
    with pytest.raises(ConfigError, match="do not fit"):
        slots[5].inputs.write(b"a", offset=1)


def test_loopback_has_each_size_in_each_slot():
    assert {module.name for module in LOOPBACK.modules} == {
        f"{kind}-{1 << n}" for kind in ("in", "out", "inout") for n in range(11)
    }
    assert all(list(module.slots) == list(range(1, 65)) for module in LOOPBACK.modules)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Value("v", "Unknown"),
        lambda: Submodule(1, "s", inputs=[Value("v"), Value("v")]),
        lambda: Submodule(1, "s", inputs=[Value("v", "OctetString", 1440)]),
        lambda: Module(1, "m", [], slots=[1]),
        lambda: ChannelDiagnosis(0x10000),
        lambda: ChannelDiagnosis(1, qualifier=3),
        lambda: ManufacturerDiagnosis(0x8000),
        lambda: ManufacturerDiagnosis(1, bytes(173)),
        lambda: Rack(LOOPBACK).pull(0),
        lambda: Rack(LOOPBACK).plug(1, None),
    ],
)
def test_wrong_descriptions_are_refused(make):
    with pytest.raises(ConfigError):
        make()


def test_the_projects_of_plcs_that_have_left_are_forgotten():
    rack = Rack(LOOPBACK)
    for slot in range(1, 100):
        rack.adapt([Wanted(0, slot, 1, 0x10001, 1, 1, 0)], busy={1})
    assert rack._project.keys() == {1, 99}
