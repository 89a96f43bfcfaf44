"""Building pndev's packages, and trying an installed pndev away from the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
MODELS = ("any", "dsiemod", "ioab103", "loopback", "ts182", "ur205pn")
FILES = (ROOT / "examples" / "own-device.toml", ROOT / "tests" / "gsdml" / "mixer.xml")
SOURCES = (*MODELS, *(path.name for path in FILES))
_LEFT_OVER = shutil.ignore_patterns(
    ".git", ".venv", ".benchmarks", ".hypothesis", ".*_cache", "__pycache__", "*.egg-info", "*.so",
    ".fuzz", "build", "dist", "pndev-captures",
)  # fmt: skip

# Imports every module, and with it each library that loads only when it is used.
_IMPORT_ALL = """
import pkgutil, sys, pndev
assert pndev.__file__.startswith(sys.prefix), pndev.__file__
for module in pkgutil.walk_packages(pndev.__path__, "pndev."):
    if not module.name.startswith(("pndev.__main__", "pndev.testing.")):
        __import__(module.name)
"""
# No demo uses SNMP, and with too old a library the agent would drop each request as malformed.
_DECODE_SNMP = """
from pndev.protocol.snmp.message import Request
get = "302602010104067075626c6963a019020101020100020100300e300c06082b060102010105000500"
assert Request.decode(bytes.fromhex(get)).community == b"public"
"""


def call(*command, cwd, check=True, **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=inherited | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
        check=False,
    )
    assert not check or done.returncode == 0, f"{command}:\n{done.stdout[-4000:]}"
    return done


def copy_checkout(target):
    """A build writes beside the sources, so it gets a copy."""
    return shutil.copytree(ROOT, target, ignore=_LEFT_OVER)


def build_sdist(checkout, folder):
    call(sys.executable, "-m", "build", "--no-isolation", "--sdist", "-o", folder, cwd=checkout)
    (sdist,) = folder.glob("*.tar.gz")
    return sdist


def unpack(sdist, folder):
    with tarfile.open(sdist) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / sdist.name.removesuffix(".tar.gz")


def run_demo(venv, source, folder):
    for path in FILES:
        shutil.copy(path, folder)
    command = (venv / "bin" / "pndev", "demo", source, "--seconds", "0.2")
    output = call(*command, cwd=folder, XDG_STATE_HOME=folder).stdout
    assert "Data went both ways." in output and "Traceback" not in output, output


def run_other_commands(venv, folder):
    call(venv / "bin" / "python", "-c", _IMPORT_ALL + _DECODE_SNMP, cwd=folder)
    pndev, gateway = venv / "bin" / "pndev", ROOT / "examples" / "modbus-master.toml"
    listed = call(pndev, "list", cwd=folder).stdout
    assert all(model in listed for model in MODELS), listed
    written = call(pndev, "gsdml", gateway, cwd=folder).stdout.strip()
    assert "access point TS-182" in call(pndev, "check", written, cwd=folder).stdout
    call(pndev, "export", shutil.copy(gateway, folder), cwd=folder)
    assert (folder / "modbus-master.xlsx").is_file()
