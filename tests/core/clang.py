"""Builds and runs a C harness under clang's sanitizers."""

import os
import subprocess
from pathlib import Path

from tests.support import tool

HERE = Path(__file__).parent
CORE = HERE.parents[1] / "csrc"
SECONDS = int(os.environ.get("PNDEV_CORE_SECONDS", "0"))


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
