"""Whether what a process holds has stopped growing."""

import statistics
from typing import NamedTuple

WARM_UP = 0.2  # of the samples: until then, tables and logs fill to their limits
FEWEST_SAMPLES = 8


class Trend(NamedTuple):
    """The medians of the first and last third after the warm-up, and the slope over all of that."""

    first: float
    last: float
    per_1000: float
    allowed: float

    @classmethod
    def of(cls, samples, allowed):
        settled = samples[int(len(samples) * WARM_UP) :]
        third = len(settled) // 3
        slope = statistics.linear_regression(range(len(settled)), settled).slope
        first, last = statistics.median(settled[:third]), statistics.median(settled[-third:])
        return cls(first, last, slope * 1000, allowed)

    @property
    def flat(self):
        return self.last - self.first <= self.allowed
