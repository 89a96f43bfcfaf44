"""Installs pndev in every way and runs every demo. Needs a package index, git and uv.

python -m tests.install.matrix python3.11 python3.15
"""

import argparse
import sys
import time
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.install import packages
from tests.install.packages import call

TOOLS = ("pip", "uv")
# "lowest" takes the oldest version of each library that pyproject.toml allows; only uv can.
FORMS = ("wheel", "sdist", "git", "lowest")


def install(python, tool, form, folder):
    venv, checkout = folder / "venv", packages.copy_checkout(folder / "checkout")
    if tool == "pip":
        call(python, "-m", "venv", venv, cwd=folder)
        installer = [venv / "bin" / "pip", "install"]
        builder = [venv / "bin" / "pip", "wheel", "--no-deps", "--wheel-dir"]
    else:
        call("uv", "venv", "--no-python-downloads", "--python", python, venv, cwd=folder)
        installer = ["uv", "pip", "install", "--python", venv]
        builder = ["uv", "build", "--python", venv, "--wheel", "--out-dir"]
    if form == "git":
        author = ("-c", "user.name=pndev", "-c", "user.email=pndev@example.com")
        for step in (["init"], ["add", "."], [*author, "commit", "-m", "Try to install"]):
            call("git", *step, cwd=checkout)
        wanted = [f"git+file://{checkout}"]
    elif form == "lowest":
        wanted = ["--resolution", "lowest-direct", "-r", checkout / "pyproject.toml", checkout]
    else:
        wanted = [packages.build_sdist(checkout, folder)]
    if form == "wheel":
        call(*builder, folder, *wanted, cwd=folder)
        wanted = list(folder.glob("*.whl"))
    call(*installer, *wanted, cwd=folder)
    return venv


def try_one(python, tool, form):
    with TemporaryDirectory() as name:
        folder = Path(name)
        venv = install(python, tool, form, folder)
        for source in packages.SOURCES:
            packages.run_demo(venv, source, folder)
        packages.run_other_commands(venv, folder)
        return call(venv / "bin" / "python", "--version", cwd=folder).stdout.strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="*", default=[sys.executable], metavar="PYTHON")
    parser.add_argument("--tool", action="append", choices=TOOLS)
    parser.add_argument("--form", action="append", choices=FORMS)
    given = parser.parse_args()
    failures = 0
    for python, tool, form in product(given.pythons, given.tool or TOOLS, given.form or FORMS):
        # Old libraries have no wheels for a new Python, so only the first tries them.
        if form == "lowest" and (tool != "uv" or python != given.pythons[0]):
            continue
        start = time.monotonic()
        try:
            result = f"ok on {try_one(python, tool, form)}"
        except (AssertionError, OSError) as error:
            failures += 1
            result = f"FAILED on {python}: {error}"
        print(f"{tool:3} {form:6} {time.monotonic() - start:4.0f} s  {result}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
