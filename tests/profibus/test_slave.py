"""The DP-V0 state machine, on a fake clock."""

import random

import pytest

from pndev.profibus.frames import Frame, Reader
from pndev.profibus.slave import Address, Phase, Slave
from tests.profibus import master as dp
from tests.profibus.master import ACK, Master, frame, no_service, payload

WAITING, RUNNING = "02 05 00 ff 07 13", "00 04 00 02 07 13"
CLEAR, UNFREEZE, FREEZE, UNSYNC, SYNC = 0x02, 0x04, 0x08, 0x10, 0x20


class Bus:
    def __init__(self, address=Address(3)):  # noqa: B008
        self.now = 0.0
        self.slave = Slave(dp.IDENT, address, {b"\xf1": 4, b"\xf3\xf1": 12}, (0, 2))
        self.slave.inputs = b"in 1"
        self.master = Master(self.transfer, address.number)

    def transfer(self, request, awaited=True):
        (parsed,) = Reader().feed(request)
        return self.slave.handle(parsed, self.now)

    def advance(self, seconds):
        self.now += seconds
        self.slave.advance(self.now)


@pytest.fixture
def bus():
    return Bus()


def test_a_request_from_the_broadcast_address_is_ignored(bus):
    assert Master(bus.transfer, own=127).status() is None


def test_start_up(bus):
    master, slave = bus.master, bus.slave
    assert master.status().hex(" ") == "10 02 03 00 05 16"
    assert master.ask(dp.DIAG).hex(" ") == "68 0b 0b 68 82 83 08 3e 3c 02 05 00 ff 07 13 a7 16"
    master.set_prm(b"ab", delay=40)
    assert master.diagnosis() == "02 04 00 02 07 13"
    assert master.ask(dp.CHK_CFG, b"\xf3\xf1") == ACK
    assert master.diagnosis() == RUNNING
    assert (slave.parameters, slave.delay, slave.outputs) == (b"ab", 40, None)
    assert master.exchange(b"twelve bytes") == b"in 1"
    assert slave.outputs == b"twelve bytes"
    other = Master(bus.transfer, own=1)
    assert payload(other.ask(dp.GET_CFG)) == b"\xf3\xf1"
    assert payload(other.ask(dp.READ_INPUTS)) == b"in 1"
    assert payload(other.ask(dp.READ_OUTPUTS)) == b"twelve bytes"


def test_it_is_silent_for_others_for_replies_and_for_broadcasts(bus):
    for request in (frame(4, 2, 0x49), frame(3, 2, 0x08, b"1"), frame(127, 2, 0x6D, sap=dp.DIAG)):
        assert bus.transfer(request) is None


def test_services_that_are_not_active(bus):
    for sap in (None, dp.READ_INPUTS, dp.READ_OUTPUTS, 51):
        assert bus.master.ask(sap, b"1234") == no_service()
    assert bus.master.ask(dp.CHK_CFG, b"\xf1") == ACK
    assert bus.master.diagnosis() == WAITING


@pytest.mark.parametrize(
    ("mistake", "first_byte", "note"),
    [
        ({"ident": 0x0714}, "42", "ident number 0x0714, not 0x0713"),
        ({"own": b"abc"}, "42", "3 bytes of parameters, not 2"),
        ({"wishes": dp.LOCK | dp.WATCHDOG, "factors": (0, 1)}, "42", "watchdog time is 0"),
        ({"wishes": dp.LOCK | 1}, "12", "reserved bits"),
        ({"configuration": b"\xf2"}, "06", "its configuration is f2"),
        ({"configuration": b"\xf1\xf1"}, "06", "plug one module"),
        ({"configuration": b""}, "06", "is empty"),
    ],
)
@pytest.mark.parametrize("was_running", [False, True])
def test_a_wrong_start_up_has_its_diagnosis(bus, mistake, first_byte, note, was_running):
    if was_running:
        bus.master.start()
        bus.master.exchange(b"1234")
    bus.master.start(**mistake)
    assert bus.master.diagnosis() == first_byte + WAITING[2:]
    assert note in bus.slave.notes[-1].message
    assert bus.slave.outputs is None
    bus.master.start()
    assert bus.master.diagnosis() == RUNNING


def test_a_repeated_request_gets_the_old_reply_and_is_not_done_twice(bus):
    bus.master.start()
    first = bus.master.ask(None, b"1111")
    bus.slave.inputs = b"in 2"
    assert bus.transfer(frame(3, 2, bus.master.last[6], b"2222")) == first
    assert bus.slave.outputs == b"1111"
    assert bus.master.exchange(b"3333") == b"in 2"
    # A master that starts again marks its count bit as not valid.
    for outputs in (b"4444", b"5555"):
        bus.transfer(frame(3, 2, 0x6D, outputs))
        assert bus.slave.outputs == outputs


def test_the_watchdog(bus):
    bus.master.start(wishes=dp.LOCK | dp.WATCHDOG, factors=(10, 5))
    assert bus.master.diagnosis() == "00 0c 00 02 07 13"
    for _ in range(3):
        bus.advance(0.49)
        assert bus.master.exchange(b"1234")
    bus.advance(0.49)
    Master(bus.transfer, own=1).diagnosis()  # not its master
    bus.advance(0.02)
    assert (bus.slave.phase, bus.slave.outputs) == (Phase.WAIT_PRM, None)
    assert "nothing for 500 ms" in bus.slave.notes[-1].message
    assert bus.transfer(bus.master.last) == no_service()


def test_with_no_watchdog_it_waits_for_ever(bus):
    bus.master.start()
    bus.advance(1e6)
    assert bus.master.diagnosis() == RUNNING


def test_a_second_master_is_locked_out_until_the_first_lets_go(bus):
    bus.master.start()
    other = Master(bus.transfer, own=1)
    other.start(b"\xf3\xf1")
    other.control(CLEAR)
    assert other.ask(None, b"1234") == no_service(master=1)
    assert (other.diagnosis(), bus.slave.cleared) == (RUNNING, False)
    bus.master.set_prm(wishes=dp.UNLOCK)
    other.start()
    assert other.diagnosis() == "00 04 00 01 07 13"


def test_outputs_of_the_wrong_length_end_the_data_exchange(bus):
    bus.master.start()
    assert bus.master.ask(None, b"123") == no_service()
    assert bus.master.diagnosis() == WAITING


def test_clear_holds_until_the_master_operates_again(bus):
    master = bus.master
    master.start(groups=0x04)
    master.exchange(b"1234")
    master.control(CLEAR, groups=0x03)
    assert bus.slave.outputs == b"1234"
    master.control(CLEAR, groups=0x06)
    assert master.exchange(b"5678") == b"in 1"
    assert bus.slave.outputs is None
    master.control(0)
    master.exchange(b"5678")
    assert bus.slave.outputs == b"5678"


def test_sync_and_freeze(bus):
    master, slave = bus.master, bus.slave
    master.start(wishes=dp.LOCK | dp.SYNC | dp.FREEZE)
    master.exchange(b"1111")
    master.control(SYNC | FREEZE)
    slave.inputs = b"in 2"
    assert (master.exchange(b"2222"), slave.outputs) == (b"in 1", b"1111")
    assert master.diagnosis() == "00 34 00 02 07 13"
    master.control(SYNC | FREEZE)
    slave.inputs = b"in 3"
    assert (master.exchange(b"3333"), slave.outputs) == (b"in 2", b"2222")
    master.control(UNSYNC | UNFREEZE)
    assert (master.exchange(b"4444"), slave.outputs) == (b"in 3", b"4444")


@pytest.mark.parametrize("command", [SYNC, FREEZE, 0x01])
def test_a_command_that_was_not_announced(bus, command):
    bus.master.start()
    bus.master.control(command)
    assert bus.master.diagnosis() == "12" + WAITING[2:]


def test_a_new_diagnosis_is_flagged_until_the_master_reads_it(bus):
    bus.master.start()
    bus.slave.set_extended_diagnosis(b"\x80\xc0\x06")
    Master(bus.transfer, own=1).diagnosis()
    assert bus.master.ask(None, b"1234")[6] == 0x0A
    assert bus.master.diagnosis() == "08 04 00 02 07 13 80 c0 06"
    assert bus.master.ask(None, b"1234")[6] == 0x08


def test_set_slave_add():
    bus = Bus(Address(126, changeable=True))
    master = bus.master
    for wrong in (b"\x09\x07\x14\x00", b"\x7f\x07\x13\x00", b"\x00\x07\x13\x00", b"\x09"):
        master.ask(dp.SET_ADDRESS, wrong)
        assert bus.slave.address.number == 126
    assert master.ask(dp.SET_ADDRESS, b"\x09\x07\x13\x00") == ACK
    assert master.status() is None
    master.slave = 9
    master.start()
    assert master.ask(dp.SET_ADDRESS, b"\x0a\x07\x13\x00") == no_service(slave=9)
    master.set_prm(wishes=dp.UNLOCK)
    assert master.ask(dp.SET_ADDRESS, b"\x0a\x07\x13\x01") == ACK
    master.slave = 10
    assert master.ask(dp.SET_ADDRESS, b"\x0b\x07\x13\x00") == no_service(slave=10)


def test_any_request_gets_a_whole_reply_or_none(bus):
    chance = random.Random(3)
    for _ in range(5000):
        if chance.random() < 0.05:
            Master(bus.transfer).start()
        sap = chance.choice((None, *range(54, 64)))
        data = chance.randbytes(chance.choice((0, 1, 2, 4, 7, 9)))
        reply = bus.slave.handle(Frame(3, 2, chance.randrange(256), data, sap, sap and 62), 0)
        assert reply in (None, ACK) or Reader().feed(reply)[0][:2] == (2, 3)
        assert bus.slave.outputs is None or bus.slave.phase is Phase.DATA_EXCHANGE
