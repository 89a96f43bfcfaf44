"""The cards, the drive and PROFIBUS at ten times the usual size, on a fake clock."""

from collections import Counter
from unittest import mock

import pytest

from bench.report import measured
from bench.scaling import scaling
from pndev.devices.dsiemod import Host, factory_cfg, flash
from pndev.devices.dsiemod.lbus import MAX_REPLY, Frame, FrameReader
from pndev.devices.ioab103 import DriveSettings
from pndev.devices.ur205pn import frames as card_frames
from pndev.profibus import frames as dp_frames
from pndev.profibus.slave import Address, Slave
from pndev.testing import Rig
from tests.dsiemod.rigged import RigPort, module
from tests.dsiemod.tftp_rig import TftpRig, block
from tests.profibus import master as dp
from tests.ur205pn import manual

PIECE = 64  # what a USB adapter hands over at a time


def false_starts(reader, start):
    def prepare(size):
        stream = start * (size // len(start))

        def work():
            feed = reader().feed
            for at in range(0, len(stream), PIECE):
                feed(stream[at : at + PIECE])

        return work

    return prepare


def lbus_slots(count):
    rig, _ = module()
    request = Frame(6, bytes(count)).encode()

    def work():
        rig.connect(dict.fromkeys(range(1, count + 1), "inout-1"))
        for _ in range(100):
            rig.feed(request)
        assert len(rig.take()[-1]) == len(request)

    return work


def firmware_read(kilobytes):
    rig, _ = module()
    rig.device.remember(flash.FIRMWARE, bytes(kilobytes * 1000))

    def work():
        with mock.patch("time.sleep", lambda seconds: None):
            assert len(Host(RigPort(rig)).get_firmware()) == kilobytes * 1000

    return work


def firmware_put(blocks):
    def work():
        with TftpRig(limit=2**20) as rig:
            rig.request(b"\0\2app.bin\0octet\0")
            for number in range(1, blocks + 2):
                rig.send(block(number, bytes(512 if number <= blocks else 0)))
            assert rig.files

    return work


def cfg_lines(count):
    raw = ("# 设备描述\r\n" * count + "hard_ver=2;").encode("gbk")
    return lambda: factory_cfg.parse(raw)


def card_cycles(count):
    rig = Rig("ur205pn", model="ur205pn")
    rig.feed(manual.CONFIGURE_SIX)
    rig.connect(manual.SIX)
    inputs = manual.frame(card_frames.Command.INPUTS, "00" * 15)

    def work():
        for _ in range(count):
            rig.feed(inputs)
            rig.advance(0.01)
            rig.take()

    return work


def drive_parameters(count):
    table = {f"F{number // 100:X}.{number % 100:02}": number for number in range(count)}
    return lambda: DriveSettings(parameters=table)


def dp_exchanges(count):
    slave, reader = Slave(dp.IDENT, Address(3), {b"\xf1": 4}, (0,)), dp_frames.Reader()
    slave.inputs = bytes(4)
    master = dp.Master(lambda request, _: slave.handle(*reader.feed(request), 0.0))
    master.start()

    def work():
        for number in range(count):
            master.exchange(number.to_bytes(4))

    return work


JOBS = {
    "bytes of false starts on LBUS": (
        100_000,  # well over the 4096 that it waits for before it judges the first
        false_starts(lambda: FrameReader(MAX_REPLY), b"\x5e\x06\x10\x00"),
    ),
    "DS-IEMOD slots, 100 exchanges": (6, lbus_slots),
    "kB of firmware read over LBUS": (100, firmware_read),
    "TFTP blocks put": (200, firmware_put),
    "lines of factory_cfg": (30, cfg_lines),
    "bytes of false starts for a UR205PN": (
        2000,
        false_starts(lambda: card_frames.Reader(Counter()), b"PN >\1\1\0\xff"),
    ),
    "UR205PN cycles": (100, card_cycles),
    "drive parameters in a device file": (100, drive_parameters),
    "bytes of false starts on PROFIBUS": (
        4000,
        false_starts(dp_frames.Reader, b"\x68\xf9\xf9\x68"),
    ),
    "PROFIBUS data exchanges": (500, dp_exchanges),
}


@measured
@pytest.mark.parametrize("job", JOBS)
def test_ten_times_the_usual_size(benchmark, report, job):
    scaling(benchmark, report, job, *JOBS[job])
