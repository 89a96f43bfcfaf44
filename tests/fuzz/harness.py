"""Fuzz targets, and the seeded mutator that runs them where there is no coverage-guided fuzzer.

A module in `targets/` declares each of its targets so:

    @target(seeds=lambda: [script(good_request, another)], runs=500)
    def dcp(data):
        for message in steps(data):
            ...  # any exception, a failed assertion too, is a finding
"""

import importlib
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

# Parts one input into several messages. A length prefix would not survive an insertion.
BREAK = b"\xf7\x1e\xb3\x5c"
_EDGES = [0, 1, 2, 0x7F, 0x80, 0xFF, 0x100, 0x7FFF, 0x8000, 0xFFFF, 0x7FFF_FFFF, 0xFFFF_FFFF]


@dataclass(frozen=True)
class Target:
    name: str
    run: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]
    runs: int  # in the short run
    longest: int  # bytes of one input
    words: tuple[bytes, ...]  # tokens worth inserting, for text formats


_TARGETS: dict[str, Target] = {}


def target(*, seeds, runs=500, longest=4096, words=()):
    def declare(run):
        name = f"{run.__module__.rpartition('.')[2]}.{run.__name__}"
        _TARGETS[name] = Target(name, run, seeds, runs, longest, tuple(words))
        return run

    return declare


def targets() -> dict[str, Target]:
    for path in sorted(Path(__file__).with_name("targets").glob("[!_]*.py")):
        importlib.import_module(f"tests.fuzz.targets.{path.stem}")
    return _TARGETS


def script(*messages: bytes) -> bytes:
    return BREAK.join(messages)


def steps(data: bytes, most: int = 32) -> list[bytes]:
    return data.split(BREAK)[:most]


def inputs(subject: Target, seed: int = 1) -> Iterator[bytes]:
    """The seeds as they are, then `runs` damaged copies: the same ones every time."""
    chance, seeds = random.Random(seed), subject.seeds()
    yield from seeds
    for _ in range(subject.runs):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.choice([1, 1, 2, 3, 6])):
            _damage(data, chance, chance.choice(seeds), subject.words)
        yield bytes(data[: subject.longest])


def _damage(data: bytearray, chance: random.Random, other: bytes, words) -> None:
    at = chance.randint(0, len(data))
    end = at + chance.choice([1, 2, 4, chance.randint(1, 64)])
    match chance.randrange(10):
        case 0 | 1 if at < len(data):
            data[at] ^= 1 << chance.randrange(8)
        case 2 if at < len(data):
            data[at] = (data[at] + chance.choice([-2, -1, 1, 2])) % 256
        case 3 | 4:
            size = chance.choice([1, 2, 4])
            data[at : at + size] = (chance.choice(_EDGES) % 256**size).to_bytes(size)
        case 5:
            del data[at:end]
        case 6:
            data[at:at] = data[at:end]
        case 7:
            start = chance.randint(0, len(other))
            data[at:at] = other[start : start + end - at]
        case 8:
            del data[at:]
        case _ if words:
            data[at : chance.choice([at, end])] = chance.choice(words)
        case _:
            data[at:end] = chance.randbytes(end - at)
