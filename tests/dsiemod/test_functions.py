"""The sixteen functions, on a fake clock."""

import logging
import random
import zlib

import pytest

from pndev import ManufacturerDiagnosis, PndevError, RecordError
from pndev.devices.dsiemod import (
    AlarmKind,
    CfgStat,
    ErrorCode,
    EventCode,
    FsmState,
    Host,
    LbusError,
    Sizes,
    flash,
)
from pndev.devices.dsiemod.lbus import Frame
from tests.dsiemod.rigged import RigPort, ask, events, log, module, record

PROJECT = {1: "in-2", 2: "out-4", 64: "inout-1"}
RESERVED = bytes(16)


def refusal(call, *arguments, **options):
    with pytest.raises(LbusError) as caught:
        call(*arguments, **options)
    return caught.value.code


def text(value, size):
    return value.encode().ljust(size, b"\0")


def test_the_structures_are_packed_in_the_manuals_order():
    rig, host = module()
    rig.connect(PROJECT)
    nowhere = text("0.0.0.0", 16)
    assert host.request(1) == (
        text("020000000001", 16)
        + bytes.fromhex("02000001 00000001")
        + nowhere * 3
        + RESERVED
        + bytes.fromhex("02000000 0001 0A0A 0300")
        + text("model_name", 32)
        + text("demo-device-name", 32)
        + text("order_num", 22)
        + text("dev_description", 54)
    )
    assert host.request(2) == bytes.fromhex("0001 01 00 00000000 00000000") + RESERVED
    macs = bytes.fromhex("0200000000010000") + bytes(8)
    assert host.request(3) == text("192.0.2.10", 16) + nowhere * 2 + macs + RESERVED
    assert ask(rig, "5E 04 00 00 E5") == "5E 04 00 18 00 00 00 01 01 03 00 00" + " 00" * 16 + " E5"
    table = bytes.fromhex(
        "0001 0001 00010002 00000001 0002 0000 0000 0000"
        "0002 0001 00020004 00000001 0000 0004 0000 0000"
        "0040 0001 00030001 00000001 0001 0001 0000 0000"
    )
    assert host.request(5) == (
        bytes.fromhex("00000000 0000 0000 0000 0005 0003 0000")
        + RESERVED
        + text("rig", 256)
        + table.ljust(64 * 20 + 1024, b"\0")
    )


def test_exchange_takes_and_returns_exactly_the_configured_bytes():
    rig, _ = module()
    assert ask(rig, "5E 06 00 00 E5") == "5E 86 00 04 04 00 00 00 E5"
    rig.connect(PROJECT, bytes.fromhex("5EE568E55E"))
    assert not rig.inputs.valid
    assert ask(rig, "5E 06 00 03 E5 5E 68 E5") == "5E 06 00 05 5E E5 68 E5 5E E5"
    assert rig.inputs == (b"\xe5\x5e\x68", True)
    for wrong in ("5E 06 00 02 01 02 E5", "5E 06 00 04 01 02 03 04 E5"):
        assert ask(rig, wrong) == "5E 86 00 04 02 00 00 03 E5"
    assert rig.inputs.data == b"\xe5\x5e\x68"
    assert "it takes 3 bytes, not 4" in log(rig)


def test_the_host_follows_the_plc_through_stop_loss_and_a_new_project():
    rig, host = module()
    assert host.get_slave_state() == (0, CfgStat.NONE, FsmState.WAITING, 0)
    rig.connect(PROJECT, b"12345")
    assert (host.exch_io(b"abc"), rig.device.lamps["LED1"]) == (b"12345", "off")
    rig.stop_plc()
    assert host.exch_io(b"def") == bytes(5)
    assert (rig.inputs, host.get_slave_state().fsm_state) == ((b"def", True), FsmState.STOP)
    rig.lose_plc()
    assert (host.exch_io(b"ghi"), rig.device.lamps["LED1"]) == (bytes(5), "red")
    rig.connect(PROJECT)
    assert host.get_slave_state() == (1, CfgStat.VALID, FsmState.RUN, 1)
    rig.lose_plc()
    events(host)
    rig.connect({5: "in-1"})
    assert not rig.inputs.valid
    assert host.get_slave_state() == (2, CfgStat.VALID, FsmState.RUN, 2)
    assert events(host) == [
        (EventCode.STATE, FsmState.CONNECTING),
        (EventCode.CONFIGURED, 2),
        (EventCode.STATE, FsmState.RUN),
    ]
    assert (host.exch_io(b"x"), rig.inputs) == (b"", (b"x", True))


def test_sizes_change_the_structures_and_a_project_that_outgrows_them_is_explained():
    sizes = {"pnd_max_module_num": 2, "pn_station_name_size": 3, "io_cfg_param_size": 4}
    rig, host = module({"sizes": sizes})
    rig.connect({1: "in-2"})
    with pytest.raises(PndevError, match="same sizes"):
        host.get_slave_cfg()
    host = Host(RigPort(rig), sizes=Sizes(**sizes))
    assert (len(host.request(5)), host.get_slave_cfg().pn_station_name) == (32 + 3 + 40 + 4, "ri")
    rig.lose_plc()
    rig.connect(PROJECT)
    assert host.get_slave_state().cfg_stat == CfgStat.TOO_BIG
    assert refusal(host.get_slave_cfg) == refusal(host.exch_io, b"abc") == ErrorCode.TOO_BIG
    assert "3 submodules, but backend.sizes.pnd_max_module_num is 2" in log(rig)


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("5E 00 00 00 E5", "5E 80 00 04 01 00 00 00 E5"),
        ("5E 11 00 00 E5", "5E 91 00 04 01 00 00 00 E5"),
        ("5E 01 00 01 00 E5", "5E 81 00 04 02 00 00 00 E5"),
        ("5E 08 00 01 00 E5", "5E 88 00 04 02 00 00 04 E5"),
        ("5E 08 00 04 00 07 00 00 E5", "5E 88 00 04 06 00 00 07 E5"),
        ("5E 0A 00 08 00 00 00 00 00 01 00 01 E5", "5E 8A 00 04 07 00 00 00 E5"),
        ("5E 0A 00 08 03 00 00 00 00 01 00 01 E5", "5E 8A 00 04 03 00 00 00 E5"),
        ("5E 0B 00 01 04 E5", "5E 8B 00 04 03 00 00 00 E5"),
        ("5E 10 00 06 00 00 00 00 00 10 E5", "5E 90 00 04 0A 00 00 00 E5"),
    ],
)
def test_error_replies(request_, reply):
    assert ask(module()[0], request_) == reply


def test_any_request_gets_one_reply():
    rig, _ = module()
    rig.connect(PROJECT)
    chance = random.Random(5)
    for _ in range(2000):
        code, size = chance.randrange(18), chance.choice((0, 1, 2, 3, 4, 6, 8, 9, 300, 4112))
        data = bytes(chance.choice((0, 0, 1, 1, 2, 255)) for _ in range(min(size, 9)))
        rig.feed(Frame(code, data.ljust(size, b"\xff")).encode())
        (reply,) = rig.take()
        assert reply[1] & 0x7F == code


def test_records_wait_in_order_until_they_are_answered():
    rig, host = module()
    rig.connect(PROJECT)
    events(host)
    read, write = record(rig, 1, 7), record(rig, 64, 0x1234, b"\x5e\xe5")
    assert events(host) == [(EventCode.RECORD, 1), (EventCode.RECORD, 2)]
    assert host.get_record_request() == host.get_record_request() == (1, 1, 1, 7, 100, None)
    host.set_record_response(host.get_record_request(), b"answer")
    assert (read.result(0), write.done()) == (b"answer", False)
    assert ask(rig, "5E 07 00 00 E5") == "5E 07 00 0E 00 02 01 00 00 40 00 01 12 34 00 02 5E E5 E5"
    host.set_record_response(host.get_record_request(), error=RecordError.INVALID_RANGE, detail=9)
    assert (write.exception(0).code, write.exception(0).detail) == (0xB7, 9)
    assert host.get_record_request() is None


def test_the_plc_is_answered_when_the_host_is_not_there():
    rig, host = module({"host_timeout_ms": 500})
    rig.connect(PROJECT)
    late = record(rig, 1, 7)
    call = host.get_record_request()
    rig.advance(0.49)
    assert not late.done()
    rig.advance(0.02)
    assert late.exception(0).code == RecordError.UNAVAILABLE
    assert "did not answer the PLC's read of record 0x0007 within 0.5 s" in log(rig)
    assert refusal(host.set_record_response, call) == ErrorCode.NO_REQUEST
    assert record(rig, 1, 7, bytes(4097)).exception(0).code == RecordError.INVALID_LENGTH
    *waiting, surplus = [record(rig, 1, index) for index in range(17)]
    assert surplus.exception(0).code == RecordError.BUSY
    rig.unplug()
    assert {answer.exception(0).code for answer in waiting} == {RecordError.UNAVAILABLE}


def test_a_full_event_queue_drops_the_oldest_and_says_so():
    rig, host = module()
    for value in range(70):
        rig.backend.post(EventCode.FLASH, value)
    assert host.get_event() == (EventCode.FLASH, 6, 6)
    assert host.get_event() == (EventCode.FLASH, 0, 7)
    assert len(events(host)) == 62
    assert ask(rig, "5E 09 00 00 E5") == "5E 09 00 08" + " 00" * 8 + " E5"


def test_alarms_and_the_system_fault_lamp():
    rig, host = module()
    rig.connect(PROJECT)
    events(host)
    number = host.set_alarm(2, b"hot", usi=5)
    assert (rig.alarms, events(host)) == ([(2, 5, b"hot")], [(EventCode.ALARM_DONE, number)])
    assert refusal(host.set_alarm, 3) == ErrorCode.WRONG_VALUE
    assert refusal(host.set_alarm, 2, bytes(173)) == ErrorCode.WRONG_VALUE
    host.set_alarm(1, b"\1", kind=AlarmKind.DIAGNOSIS_COMES)
    assert (rig.diagnoses, rig.device.lamps["LED2"]) == ([ManufacturerDiagnosis(1, b"\1")], "red")
    host.set_alarm(1, kind=AlarmKind.DIAGNOSIS_GOES)
    assert (rig.diagnoses, rig.device.lamps["LED2"]) == ([], "off")
    for usi in range(32):
        host.set_alarm(1, usi=usi, kind=AlarmKind.DIAGNOSIS_COMES)
    assert refusal(host.set_alarm, 2, kind=AlarmKind.DIAGNOSIS_COMES) == ErrorCode.BUSY


def test_the_log_takes_both_encodings_and_no_control_characters():
    rig, host = module()
    host.set_log("过热\x1b[2J", level=0)
    host.request(11, b"\1" + "温度过高".encode("gbk") + b"\r\n\0junk")
    assert [(event.message, event.level) for event in rig.events[-2:]] == [
        ("host: 过热?[2J", logging.ERROR),
        ("host: 温度过高", logging.WARNING),
    ]


def test_user_parameters_are_kept_when_a_write_is_refused(monkeypatch):
    rig, host = module()
    assert host.get_user_param() == b""
    host.set_user_param(b"p" * 4096)
    assert refusal(host.set_user_param, bytes(4097)) == ErrorCode.WRONG_LENGTH

    def full(*_):
        raise PndevError("the disk is full")

    monkeypatch.setattr(rig.device, "remember", full)
    assert refusal(host.set_user_param, b"new") == ErrorCode.STORAGE
    assert host.get_user_param() == b"p" * 4096


def test_firmware_comes_in_pieces():
    rig, host = module()
    firmware = random.Random(1).randbytes(10_000)
    rig.device.remember(flash.FIRMWARE, firmware)
    assert host.get_firmware() == firmware
    head = (10_000).to_bytes(4) + zlib.crc32(firmware).to_bytes(4)
    assert host.request(16, (9_998).to_bytes(4) + b"\0\x10") == head + firmware[-2:]
    assert refusal(host.request, 16, (10_001).to_bytes(4) + b"\0\1") == ErrorCode.WRONG_VALUE
