"""Calls that wait for their time. The caller brings the clock."""

import heapq
import itertools
import math
from collections.abc import Callable

from pndev.errors import PndevError

MAX_TIMERS = 100_000
_TIDY_FROM = 64


class Timer:
    """A call that has not happened yet. `Timer()` is one that is not pending, to start with."""

    def __init__(self) -> None:
        self._call: Callable[[], object] | None = None

    def cancel(self) -> None:
        """Harmless if it has fired."""
        self._call = None

    @property
    def pending(self) -> bool:
        return self._call is not None


class Timers:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._tidy_at = _TIDY_FROM

    def add(self, when: float, call: Callable[[], object]) -> Timer:
        if not callable(call):
            raise TypeError(f"a timer takes a function, not {call!r}; leave out its brackets")
        if math.isnan(when):  # it would never be due, and keep the others from their turn
            raise ValueError("the time of a timer is not a number")
        if len(self._heap) >= self._tidy_at:
            # Long timeouts that are nearly always cancelled would pile up.
            self._heap = sorted(entry for entry in self._heap if entry[2].pending)
            if len(self._heap) > MAX_TIMERS:
                raise PndevError(f"over {MAX_TIMERS} timers wait; cancel those that are not needed")
            self._tidy_at = _TIDY_FROM + 2 * len(self._heap)
        timer = Timer()
        timer._call = call
        heapq.heappush(self._heap, (when, next(self._order), timer))
        return timer

    def next_time(self) -> float | None:
        while self._heap and not self._heap[0][2].pending:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else None

    def fire_next(self, now: float) -> None:
        """Make the earliest call, if it is due."""
        when = self.next_time()
        if when is not None and when <= now:
            timer = heapq.heappop(self._heap)[2]
            call, timer._call = timer._call, None
            assert call is not None
            call()

    def clear(self) -> None:
        for _, _, timer in self._heap:
            timer.cancel()
        self._heap.clear()
