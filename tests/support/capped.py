"""Runs a function in a process whose memory and CPU time the kernel caps."""

import os
import pickle
import resource
import runpy
import signal
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Address space stands in for memory, and glibc reserves 64 MB of it for each further arena.
_ONE_ARENA = {"MALLOC_ARENA_MAX": "1"}


def capped(function, *arguments, megabytes=200, cpu_seconds=20):
    """What the function returns. It is at the top of its file, and its arguments pickle.

    The caps count from when the file has been imported. CPU time, unlike time on the wall, does
    not grow when the machine is busy.
    """
    job = (function.__code__.co_filename, function.__name__, arguments, megabytes, cpu_seconds)
    done = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps(job),
        capture_output=True,
        cwd=_ROOT,
        env=os.environ | _ONE_ARENA,
    )
    assert done.returncode != -signal.SIGXCPU, f"it took over {cpu_seconds} s of CPU time"
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-4000:]
    return pickle.loads(done.stdout)


def _serve():
    path, name, arguments, megabytes, cpu_seconds = pickle.load(sys.stdin.buffer)
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    function = runpy.run_path(path)[name]
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + (megabytes << 20),) * 2)
    seconds = round(sum(os.times()[:2])) + cpu_seconds
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 5))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with answer:
        pickle.dump(function(*arguments), answer)


if __name__ == "__main__":
    _serve()
