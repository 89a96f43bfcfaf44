"""Makes and breaks connections to one device, amid damaged frames; exits 1 if it fails or grows."""

import argparse
import logging
import random
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from pndev import PndevError
from soak.endings import ENDINGS
from soak.flatness import FEWEST_SAMPLES, Trend
from soak.site import Site

_PROGRESS_EVERY = 100
_EXCHANGE_PAUSE = 0.1
_SHOWN_LINES = 15


def endings(chance):
    """Each as often as any other, in changing order."""
    while True:
        yield from chance.sample(ENDINGS, len(ENDINGS))


def run(site, options, counts, samples):
    chance, began = random.Random(options.seed), time.monotonic()
    share = options.minutes * 60 / options.connections
    for number, ending in zip(range(1, options.connections + 1), endings(chance), strict=False):
        link = site.link()
        link.start()
        site.exchange(link)
        samples.append(site.usage())  # always in this state, so that samples compare
        site.glance_at_the_stream()
        while time.monotonic() < began + number * share:
            time.sleep(_EXCHANGE_PAUSE)
            site.exchange(link)
        ending(site, link, chance)
        counts[ending.__name__.replace("_", " ")] += 1
        assert site.noise.alive, "the noise has stopped"
        if number % _PROGRESS_EVERY == 0:
            print(f"{number} after {time.monotonic() - began:.0f} s: {samples[-1]}", flush=True)
    link = site.link()  # the last ending was survived, too
    link.start()
    site.exchange(link)
    link.close()


def report(samples, allowed_kb):
    """Prints the table, and returns what grew."""
    columns = zip(*samples, strict=True)
    allowances = {"resident kB": allowed_kb, "threads": 0, "descriptors": 0}
    grown = []
    print(f"\n{'':12}{'first':>10}{'last':>10}{'allowed':>10}{'slope/1000':>12}")
    for (name, allowed), column in zip(allowances.items(), columns, strict=True):
        trend = Trend.of(column, allowed)
        figures = f"{trend.first:10g}{trend.last:10g}{allowed:+10}{trend.per_1000:+12.1f}"
        print(f"{name:12}{figures}  {'flat' if trend.flat else 'GROWS'}")
        grown += [] if trend.flat else [f"{name} grew"]
    return grown


def soak(options, folder):
    """What went wrong."""
    counts, samples, problems, began = Counter(), [], [], time.monotonic()
    with ExitStack() as undo:
        site = Site(folder, undo)
        try:
            run(site, options, counts, samples)
        except (AssertionError, PndevError, OSError):
            traceback.print_exc()
            print(*site.device.output.splitlines()[-_SHOWN_LINES:], sep="\n", file=sys.stderr)
            problems.append(f"round {counts.total() + 1} failed")
        if code := site.device.stop():
            problems.append(f"the device ended with code {code}")
        if faults := site.device.output.count("Traceback"):
            problems.append(f"the device logged {faults} traceback(s)")
    minutes = (time.monotonic() - began) / 60
    print(f"{counts.total()} connections in {minutes:.1f} min, {site.exchanges} checked exchanges")
    for title, counted in (("ended by", counts), ("damaged frames", site.noise.sent)):
        print(f"{title}:", ", ".join(f"{kind} {n}" for kind, n in sorted(counted.items())))
    return problems + (
        report(samples, options.allowed_kb) if len(samples) >= FEWEST_SAMPLES else []
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="it takes at least that long")
    parser.add_argument("--connections", type=int, default=1000)
    parser.add_argument("--allowed-kb", type=int, default=512, help="growth of resident memory")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.connections < FEWEST_SAMPLES:
        parser.error(f"a trend takes at least {FEWEST_SAMPLES} connections")
    logging.lastResort = None
    folder = Path(tempfile.mkdtemp(prefix="pndev-soak-"))
    if problems := soak(options, folder):
        print(f"FAILED: {'; '.join(problems)}. The device's log is in {folder}")
        return 1
    shutil.rmtree(folder)
    print("passed")
    return 0


sys.exit(main())
