"""The stored state: its format, damage, sharing, and a kill in the middle of a Set."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pndev import PndevError
from pndev.controller import Discovery
from pndev.engine.store import Store
from pndev.protocol.stored import Stored
from pndev.wire import dcp
from pndev.wire.address import IpSuite
from pndev.wire.ethernet import PROFINET, Frame
from tests.support import DEVICE_IP, eventually
from tests.support.capture import Recorder

FORMAT_1 = Path(__file__).with_name("state-format-1.json")
CONTENT = Stored(
    name="conveyor-1",
    ip=IpSuite.parse("192.168.0.10/24,192.168.0.1"),
    im={2: b"2026-01-02 03:04"},
    network_records={(0x8000, 0x8071): bytes.fromhex("025000080100000000000001")},
    snmp={"location": "hall 3"},
    program={"counter": b"\0\7"},
)


def load(folder, content):
    (folder / "state.json").write_bytes(content)
    store = Store(folder)
    try:
        return store.load()
    finally:
        store.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_whole(tmp_path, encoding):
    assert load(tmp_path, FORMAT_1.read_text().replace("\n", "\r\n").encode(encoding)) == CONTENT


def test_what_is_saved_is_format_1(tmp_path):
    store = Store(tmp_path)
    store.save(CONTENT)
    store.close()
    assert (tmp_path / "state.json").read_text() == FORMAT_1.read_text()


def changed(**changes):
    return json.dumps(json.loads(FORMAT_1.read_text()) | changes).encode()


@pytest.mark.parametrize(
    "content",
    [
        *(b"", b"\xff\x00\x17", b"[]", b"[" * 100_000, FORMAT_1.read_bytes()[:-9]),
        *(changed(format="1"), changed(name="No Name"), changed(name=7), changed(ip="x")),
        *(changed(im={"2": "00"}), changed(network_records={"x": ""}), changed(snmp=[])),
        changed(extra=1),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_damaged_file_is_set_aside_and_reported(tmp_path, caplog, content):
    for number in (1, 2):
        assert load(tmp_path, content) == Stored()
        assert (tmp_path / f"state.json.damaged-{number}").read_bytes() == content
        assert f"It is kept as state.json.damaged-{number}" in caplog.text


def test_a_newer_format_is_left_alone(tmp_path):
    with pytest.raises(PndevError, match="newer pndev"):
        load(tmp_path, changed(format=2))
    assert (tmp_path / "state.json").read_bytes() == changed(format=2)


def test_two_processes_cannot_share_a_directory(network, cable, processes, start_device, tmp_path):
    processes.pndev_run(network.cable()[1], "any", "--state-dir", tmp_path / "one")
    with pytest.raises(PndevError, match="another device uses"):
        start_device(persist=True, state_dir=tmp_path / "one")


def test_what_was_answered_survives_a_kill(cable, processes, cleanup):
    device = processes.pndev_run(cable[1], "loopback")
    discovery = cleanup.enter_context(Discovery(cable[0]))
    (found,) = discovery.scan(1)
    discovery.set_ip(found.mac, IpSuite.parse(DEVICE_IP))
    discovery.set_name(found.mac, "c")
    device.stop(signal.SIGKILL)
    processes.pndev_run(cable[1], "loopback")
    assert str(discovery.find("c").ip) == DEVICE_IP


# For each N, a child dies before the Nth line that store.py runs in a save. Prints what is left.
DYING = """
import dataclasses, itertools, os, pathlib, signal, sys
from pndev.engine import store
def trace(frame, event, _):
    global left
    if frame.f_code.co_filename != store.__file__:
        return None
    if not (left := left - 1):
        os.kill(os.getpid(), signal.SIGKILL)
    return trace
kept = store.Store(pathlib.Path(sys.argv[1]))
old = kept.load()
for left in itertools.count(1):
    kept.save(old)
    if not os.fork():
        sys.settrace(trace)
        kept.save(dataclasses.replace(old, name="new"))
        os._exit(0)
    killed = os.wait()[1]
    assert dataclasses.replace(kept.load(), name=old.name) == old
    print(kept.load().name)
    if not killed:
        break
"""


def test_a_kill_at_each_moment_of_a_save_leaves_the_old_or_the_new(tmp_path):
    (tmp_path / "state.json").write_bytes(FORMAT_1.read_bytes())
    names = subprocess.check_output([sys.executable, "-c", DYING, tmp_path], text=True).split()
    assert (names[0], names[-2], sorted(names)) == (CONTENT.name, "new", names)


def test_a_set_is_answered_only_after_it_is_stored(cable, start_device, cleanup, monkeypatch):
    recorder, order = cleanup.enter_context(Recorder(cable[0])), []
    device = start_device(persist=True)
    host = device._engine._host
    save, send = host.save, host.send_frame

    def sent(frame, port=None):
        order.extend(["answered"] * frame.payload.startswith(dcp.FrameId.GET_SET.to_bytes(2)))
        send(frame, port)

    monkeypatch.setattr(host, "save", lambda stored: (save(stored), order.append("stored")))
    monkeypatch.setattr(host, "send_frame", sent)
    items = dcp.encode_items([dcp.Item.qualified(dcp.Option.NAME, 1, b"new")])
    request = dcp.Message(dcp.FrameId.GET_SET, dcp.Service.SET, 0, 1, items).encode()
    recorder.send(Frame(host.mac, b"\2\0\0\0\0\1", PROFINET, request).encode())
    eventually(lambda: "answered" in order)
    assert order == ["stored", "answered"]
