"""A stranger's kind of port, installed as a package and found by its scheme."""

import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pndev import ConfigError, Device
from pndev.backends import SerialSide, open_port
from tests.support import eventually
from tests.ts182.line import rtu

PROJECT = """
[project]
name = "pndev-unix"
version = "1.0"

[project.entry-points."pndev.ports"]
unix = "pndev_unix:UnixPort"
wrong = "pndev_unix:socket"
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The port that the docs show."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    docs = (Path(__file__).parents[2] / "docs/backends.md").read_text()
    (code,) = (c for c in re.findall(r"(?s)```python\n(.*?)```", docs) if "class UnixPort" in c)
    (source / "pndev_unix.py").write_text(code)
    (source / "pyproject.toml").write_text(PROJECT)
    options = "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target", site
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        yield


def test_it_is_waited_for_carries_a_back_end_and_is_reopened(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the path of a socket must be short
    device = Device("loopback", "unused0")
    side = SerialSide(device, "modbus-slave", serial={"port": "unix:line"})
    with side, socket.socket(socket.AF_UNIX) as server:
        assert "cannot reach unix:line" in side.fault
        server.bind("line")
        server.listen()
        server.settimeout(20)
        for _ in range(2):
            with server.accept()[0] as peer:
                peer.settimeout(20)
                peer.sendall(rtu("01 06 0000 CAFE"))
                assert peer.recv(99) == rtu("01 06 0000 CAFE")
                eventually(lambda: not side.fault)
        assert side.data.inputs[:2] == b"\xca\xfe"


@pytest.mark.parametrize(
    ("address", "message"), [("uinx:line", "did you mean 'unix'"), ("wrong:", "subclass of Port")]
)
def test_mistakes_are_explained(installed, address, message):
    with pytest.raises(ConfigError, match=message):
        open_port(address)
