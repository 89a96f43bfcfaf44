"""Past the slave's limits: noise, diagnoses, log lines, and a full disk."""

import pytest

from pndev import ChannelDiagnosis, ConfigError
from pndev.devices.ioab103 import MODEL
from pndev.profibus import engine, gsd
from pndev.profibus.frames import Frame, Reader
from tests.profibus import master as dp
from tests.profibus.test_device import set_address, slave
from tests.support import eventually
from tests.support.capped import capped
from tests.support.disk import filled


def flood():
    reader, most = Reader(), 0
    for noise in (bytes(4096), b"\x68\xf9\xf9\x68" * 1024, b"\xa2" * 4096):
        for _ in range(10):
            reader.feed(noise)
            reader.pause()
            most = max(most, len(reader._stream))
    return most, reader.feed(dp.frame(3, 2, 0x49)) + reader.pause()


def test_noise_is_not_kept():
    most, frames = capped(flood, megabytes=10)
    assert (most < 255, frames) == (True, [Frame(3, 2, 0x49)])


def test_diagnoses_and_log_lines(monkeypatch):
    monkeypatch.setattr(engine, "NOTE_SPAN", 1000)
    with slave(persist=False) as (device, master):
        refusals = []
        device.on_event(lambda event: event.kind == "refused" and refusals.append(event))
        for ident in range(300):
            master.set_prm(ident=ident)
        master.start()
        for channel in range(60):
            device.add_diagnosis(1, ChannelDiagnosis(6, channel=channel))
        assert len(master.diagnosis().split()) == 6 + 3 * 8
        assert device.counters["log_lines_left_out"] == 290
    assert len(refusals) == 10


def test_a_full_disk_keeps_the_stored_address_and_the_gsd_file(disk):
    with slave(address=0, state_dir=disk / "state") as (device, master):
        lines = []
        device.on_event(lambda event: lines.append(event.message))
        assert set_address(master, 7) == dp.ACK
        path = gsd.save(MODEL, disk)
        with filled(disk, 32768):
            assert set_address(master, 8) == dp.ACK
            eventually(lambda: any("only until a restart" in line for line in lines))
            with pytest.raises(ConfigError, match="No space left"):
                gsd.save(MODEL, disk)
    assert (path.name, path.read_bytes()) == gsd.generate(MODEL)
    with slave(address=0, state_dir=disk / "state") as (device, master):
        assert device.address == 7
