"""Timers on a clock that the caller advances."""

import heapq
from collections.abc import Callable
from itertools import count

_Entry = tuple[float, int, "Timer"]  # when it is due, and the number of that start
_STALE_ENTRIES = 64  # are always put up with


class Timers:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._running: dict[Timer, _Entry] = {}
        # The entry of a timer that was stopped or restarted stays in the heap for a while.
        self._heap: list[_Entry] = []
        self._starts = count()

    def timer(self, action: Callable[[], object]) -> "Timer":
        return Timer(self, action)

    @property
    def deadline(self) -> float | None:
        heap = self._heap
        while heap and self._running.get(heap[0][2]) is not heap[0]:
            heapq.heappop(heap)
        return heap[0][0] if heap else None

    def advance(self, now: float) -> None:
        """Move the clock, running each timer at its own time."""
        while (due := self.deadline) is not None and due <= now:
            _, _, timer = heapq.heappop(self._heap)
            del self._running[timer]
            self.now = max(self.now, due)
            timer.action()
        self.now = max(self.now, now)

    def _start(self, timer: "Timer", delay: float) -> None:
        entry = self._running[timer] = (self.now + delay, next(self._starts), timer)
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._running) + _STALE_ENTRIES:
            self._heap = sorted(self._running.values())


class Timer:
    def __init__(self, timers: Timers, action: Callable[[], object]) -> None:
        self._timers = timers
        self.action = action

    @property
    def running(self) -> bool:
        return self in self._timers._running

    def start(self, delay: float) -> None:
        """Start it, or start it anew."""
        self._timers._start(self, delay)

    def stop(self) -> None:
        self._timers._running.pop(self, None)
