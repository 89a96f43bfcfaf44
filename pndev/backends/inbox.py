"""What other threads leave for a back end's thread: calls, the PLC's state and its outputs."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

from pndev.device import Device
from pndev.model.application import State
from pndev.model.image import Sample

T = TypeVar("T")

MAX_WAITING = 256


class Inbox:
    """Changes are queued, not read later, so that a back end sees a short pulse.

    When too many wait, the oldest go: the last word is the one that must arrive.
    """

    def __init__(self, device: Device, wake: Callable[[], None]) -> None:
        self._slots = device.slots
        self._wake = wake
        self._calls: deque[Callable[[], object]] = deque()
        self._states: deque[State] = deque(maxlen=MAX_WAITING)
        self._samples: deque[Sample] = deque(maxlen=MAX_WAITING)
        self._last_sample: Sample | None = None
        self._sampling = threading.Lock()

    def post(self, call: Callable[[], object]) -> bool:
        """False if too many wait."""
        if len(self._calls) >= MAX_WAITING:
            return False
        self._calls.append(call)
        self._wake()
        return True

    def note_state(self, state: State) -> None:
        self._states.append(state)
        self.note_outputs()
        self._wake()

    def note_outputs(self) -> None:
        with self._sampling:
            sample = self._slots.read_outputs()
            if sample != self._last_sample:
                self._last_sample = sample
                self._samples.append(sample)
                self._wake()

    def calls(self) -> Iterator[Callable[[], object]]:
        return _drained(self._calls)

    def states(self) -> Iterator[State]:
        return _drained(self._states)

    def samples(self) -> Iterator[Sample]:
        return _drained(self._samples)


def _drained(queue: deque[T]) -> Iterator[T]:
    """Only what waits now, so that a busy PLC cannot keep the thread from its port."""
    return (queue.popleft() for _ in range(len(queue)))
