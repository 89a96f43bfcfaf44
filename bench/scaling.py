"""Does a job of ten times the usual size take more than ten times the time or memory?"""

import gc
import time
import tracemalloc

from bench.report import record

FACTOR = 10
ROUNDS = 5


def scaling(benchmark, report, job, usual, prepare):
    """`prepare(size)` returns the work, as a function of no arguments; only that is measured.

    Needs the `measured` mark.
    """
    sizes = usual, usual * FACTOR
    prepare(usual)()  # imports and caches are not part of the job
    rounds = [[_seconds(prepare(size)) for size in sizes] for _ in range(ROUNDS)]
    small, large = map(min, zip(*rounds, strict=True))
    peaks = [_peak_bytes(prepare(size)) for size in sizes]
    ratios = {"time_ratio": large / small, "memory_ratio": peaks[1] / max(peaks[0], 1)}
    record(benchmark, "ten times the usual size", [pair[1] for pair in rounds], **ratios)
    report.row(
        "Ten times the usual size",
        job=job,
        usual_size=usual,
        ms=small * 1e3,
        peak_kB=peaks[0] / 1e3,
        **ratios,
    )


def _seconds(work):
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def _peak_bytes(work):
    gc.collect()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
