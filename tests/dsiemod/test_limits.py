"""Far past each limit of the module and its host, under a cap on memory and CPU time."""

import logging
import struct
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from pndev import ConfigError, PndevError, RecordError
from pndev.devices.dsiemod import AlarmKind, EventCode, Host, LbusError, Sizes, factory_cfg, tftp
from pndev.devices.dsiemod.lbus import Frame
from pndev.devices.dsiemod.services import Services
from tests.dsiemod.rigged import Scripted, ask, events, module, record, replies
from tests.dsiemod.tftp_rig import TftpRig, block
from tests.support.capped import capped

PUT = b"\0\2app.bin\0octet\0"


def failure(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except LbusError as error:
        return error.code
    except PndevError as error:
        return str(error)
    return None


def flood_the_module():
    rig, host = module()
    rig.connect({1: "in-2"})
    found, lines = {}, len(rig.events)
    for noise in (bytes(4096), b"\x5e\x0f\xff\xff" * 1024, b"\x5e\x0f\x10\x10" * 1024):
        for _ in range(30 if noise[0] else 10_000):
            rig.feed(noise)
    rig.advance(0.2)
    assert 0 < len(rig.events) - lines <= 11
    found["served"] = ask(rig, "5E 0E 00 00 E5")
    answers = [record(rig, 1, index) for index in range(1000)]
    answers += [rig.backend.ask_host(bytes(4096)) for _ in range(200)]
    rig.advance(0)
    found["waiting"] = sum(not answer.done() for answer in answers)
    found["refusals"] = {answer.exception().code for answer in answers if answer.done()}
    for _ in range(100_000):
        rig.backend.post(EventCode.FLASH)
    with mock.patch("time.sleep"), mock.patch.object(rig.device, "process_alarm") as alarm:
        found["lost"], found["events"] = host.get_event().lost, 1 + len(events(host))
        alarm.side_effect = lambda *_, **__: Future()  # the PLC acknowledges none
        for kind in (AlarmKind.PROCESS, AlarmKind.DIAGNOSIS_COMES):
            codes = [failure(host.set_alarm, 1, usi=usi, kind=kind) for usi in range(300)]
            found[kind.name] = codes.count(None), set(codes)
    return found


def test_the_modules_queues():
    assert capped(flood_the_module, megabytes=30) == {
        "served": "5E 0E 00 00 E5",
        "waiting": 16 + 16,
        "refusals": {RecordError.BUSY},
        "lost": 0xFFFF,
        "events": 64,
        "PROCESS": (16, {None, 8}),
        "DIAGNOSIS_COMES": (32, {None, 8}),
    }


def endless_inputs():
    """Of the readers that could follow one for ever."""
    piece = Frame(16, struct.pack(">II", 0xFFFF_FFFF, 0) + bytes(4096)).encode()
    with mock.patch("time.sleep", lambda seconds: None):
        firmware = failure(Host(Scripted(lambda _: [piece])).get_firmware)
    files = [failure(factory_cfg.read, Path("/dev/zero"))]
    for filler in ("\r", "#", " #", "é", "'"):
        files += [failure(factory_cfg.parse, ("descriptor=" + filler * 60_000).encode()[:65_000])]
    return firmware, files


def test_the_readers():
    firmware, (endless, *long) = capped(endless_inputs, megabytes=30, cpu_seconds=3)
    assert "damaged" in firmware
    assert "over 65536 bytes" in endless
    assert [message and message[:7] for message in long] == [
        None,
        "line 1:",
        None,
        "line 1:",
        "line 1:",
    ]


def test_a_sender_is_cut_off_at_the_size_limit():
    with TftpRig(limit=2**20) as rig:
        rig.request(PUT + b"blksize\x008\0")
        sent = next(n for n in range(1, 100) if rig.send(block(n, bytes(65_000)))[:2] == b"\0\5")
        assert (sent, rig.answers[-1][:4], rig.files) == (17, b"\0\5\0\3", [])
        assert rig.open_sockets == 0


def test_a_sender_that_dawdles_makes_way():
    with TftpRig(limit=2**20) as rig:
        rig.request(PUT)
        for number in range(1, 1000):
            rig.advance(4)
            if b"over 600 s" in rig.send(block(number, bytes(512))):
                break
        assert (rig.now, rig.open_sockets) == (tftp.MAX_TRANSFER_TIME + 4, 0)


def test_repeated_blocks_fill_neither_memory_nor_the_log(caplog):
    caplog.set_level(logging.DEBUG)
    with TftpRig(limit=2**20) as rig:
        rig.request(PUT)
        rig.send(block(1, bytes(512)))
        assert {rig.send(block(1, bytes(size))) for size in range(1000)} == {b"\0\4\0\1"}
        assert len(rig.server._context.metrics.dups) <= 1
        rig.send(block(2, b""))
        assert (rig.files, caplog.records) == ([("app.bin", bytes(512))], [])


def test_a_flood_in_the_user_pipe_stops_before_the_back_end():
    lines, asked = [], []
    device = SimpleNamespace(report=lambda kind, text, level: lines.append(text))
    with mock.patch("time.monotonic", lambda: 0.0):
        services = Services(device, None, None, lambda _: asked.append(Future()) or asked[-1])
    for _ in range(10_000):
        services._piped(None, b"ping", ("192.0.2.1", 1000))
    assert (len(asked), len(lines)) == (16, 11)
    assert "dropped a message from 192.0.2.1: 16 wait for the host" in lines[0]
    asked[0].set_exception(RecordError(RecordError.UNAVAILABLE))
    services._piped(None, b"ping", ("192.0.2.1", 1000))
    assert len(asked) == 17


@pytest.mark.parametrize(
    ("call", "function", "at", "message"),
    [
        (Host.get_slave_cfg, 5, 13, "din_len is not the sum"),
        (Host.get_slave_cfg, 5, -1021, "a parameter record overruns slot 1"),
        (Host.get_record_request, 7, 11, "the length is not that of the data"),
    ],
)
def test_the_host_refuses_a_reply_that_contradicts_itself(call, function, at, message):
    data = bytearray(replies(Sizes())[function])
    host = Host(Scripted(lambda _: [Frame(function, bytes(data)).encode()]))
    assert call(host)
    data[at] += 1
    with pytest.raises(PndevError, match=message):
        call(host)


def test_mistakes_with_the_host(tmp_path):
    with pytest.raises(ConfigError, match="functions 1 to 16, not 17"):
        Host(Scripted(list)).request(17)
    with pytest.raises(ConfigError, match="needs a port"):
        Host("")
    with pytest.raises(PndevError, match="absent"):
        Host(tmp_path / "absent")
