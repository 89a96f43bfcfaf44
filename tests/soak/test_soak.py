"""The soak itself runs outside CI. Here it ends a connection once in each way."""

import random
import subprocess
import sys
from pathlib import Path

import pytest

from soak.endings import ENDINGS
from soak.flatness import Trend


def test_each_ending_is_survived(network):
    # So short a run is all warm-up, and says nothing about memory.
    options = ["--minutes=0", f"--connections={len(ENDINGS)}", "--allowed-kb=50000"]
    done = subprocess.run(
        [sys.executable, "-m", "soak", *options],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.count("  flat")) == (0, 3), done.stdout + done.stderr
    assert all(f"{ending.__name__.replace('_', ' ')} 1" in done.stdout for ending in ENDINGS)


@pytest.mark.parametrize(("leak", "flat"), [(0, True), (2, False)])
def test_a_leak_is_told_from_a_warm_up_and_from_noise(leak, flat):
    chance = random.Random(1)
    samples = [50 * min(n, 150) + chance.randrange(900) + leak * n for n in range(1000)]
    trend = Trend.of(samples, allowed=512)
    assert trend.flat is flat
    assert trend.per_1000 == pytest.approx(1000 * leak, abs=200)
