"""The real-time core under clang's sanitizers.

A long run: `PNDEV_CORE_SECONDS=600 pytest -s --timeout 0 tests/core/test_sanitizers.py`
"""

import os
import re
import subprocess
import time
from pathlib import Path

from tests.support import tool

HERE = Path(__file__).parent
CORE = HERE.parents[1] / "csrc"
SECONDS = int(os.environ.get("PNDEV_CORE_SECONDS", "0"))
RUNS = 8000


def build(folder, harness, sources, sanitizers):
    """The command that runs the harness."""
    program = folder / "harness"
    flags = ["-std=c11", "-D_GNU_SOURCE", "-O1", "-g", "-pthread", "-Wall", "-Werror", f"-I{CORE}"]
    flags += [f"-fsanitize={sanitizers}", "-fno-sanitize-recover=all"]
    subprocess.run([tool("clang"), *flags, HERE / harness, *sources, "-o", program], check=True)
    # Older sanitizers cannot start under the address randomisation of newer kernels.
    return [tool("setarch"), "-R", program]


def run(command, folder):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=SECONDS + 100
    )
    assert done.returncode == 0, done.stderr[-8000:]
    return done.stdout + done.stderr


def test_the_receive_path_follows_its_rules_whatever_arrives(tmp_path):
    sources = [CORE / name for name in ("rt.c", "rt_frame.c", "rt_exchange.c")]
    fuzzer = build(tmp_path, "fuzz_receive.c", sources, "fuzzer,address,undefined")
    extent = [f"-max_total_time={SECONDS}"] if SECONDS else ["-seed=1", f"-runs={RUNS}"]
    output = run([*fuzzer, *extent, "-max_len=128", "-len_control=0"], tmp_path)
    print(*output.splitlines()[-2:], sep="\n")
    assert int(re.search(r"Done (\d+) runs", output)[1]) >= (1 if SECONDS else RUNS)


def test_the_threads_have_no_race(tmp_path, network):
    stress = build(tmp_path, "stress.c", sorted(CORE.glob("rt*.c")), "thread")
    host = network.host()
    near, far = network.cable(host, host)
    # With real-time priority a thread could spin for ever on one of the sanitizer's own locks.
    command = [tool("setpriv"), "--bounding-set=-sys_nice", *stress, near.name, far.name, "5"]
    deadline = time.monotonic() + SECONDS
    while True:
        output = near.run(lambda: run(command, tmp_path))
        print(output, end="")
        assert re.fullmatch(r"45 connections, \d{4,} frames\n", output)
        if time.monotonic() > deadline:
            break
