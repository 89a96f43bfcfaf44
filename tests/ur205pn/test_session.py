"""The host's state machine and its PKW answers, on a fake clock."""

import pytest

from pndev import ConfigError
from pndev.devices.ur205pn import Host, Phase
from pndev.devices.ur205pn.frames import HEADER, Command
from pndev.devices.ur205pn.objects import codes_of
from pndev.devices.ur205pn.pkw import PkwTable, Responder
from pndev.devices.ur205pn.session import Session
from tests.ur205pn import manual
from tests.ur205pn.manual import SIX, decode, frame


def status(state):
    return frame(Command.CARD_STATUS, f"07{state:02x}")


class Line:
    def __init__(self, phase=Phase.INITIAL):
        self.sent, self.now = [], 0.0
        self.table = PkwTable({1001: 42})
        self.host = Session(codes_of(SIX.values()), self.table, self.sent.append)
        path = [status(0), manual.AGREED, status(0xF0), manual.MISMATCH]
        self.hears(*path[: list(Phase).index(phase)])
        assert self.host.phase is phase

    def hears(self, *frames):
        """What the host sends in answer, without its status frames."""
        self.sent.clear()
        self.host.step(b"".join(frames), self.now)
        return [raw for raw in self.sent if decode(raw).command != Command.HOST_STATUS]

    def wait(self, seconds):
        self.sent.clear()
        for _ in range(round(seconds * 16)):
            self.now += 1 / 16
            self.host.step(b"", self.now)
        return self.sent


@pytest.mark.parametrize("phase", Phase)
def test_a_status_each_second_with_a_counter_that_wraps(phase):
    sent = Line(phase).wait(256)
    assert sent == [frame(Command.HOST_STATUS, f"{n % 256:02x}{phase:02x}") for n in range(2, 258)]


def test_it_configures_on_the_first_valid_status():
    line = Line()
    assert line.hears(status(0)[:-1] + b"?", manual.OUTPUTS, manual.AGREED) == []
    assert line.hears(status(0)) == [manual.CONFIGURE_SIX]


def test_it_starts_again_after_ten_statuses_in_a_row_that_say_0():
    line = Line(Phase.WAITING)
    assert line.hears(*[status(0)] * 9, status(1), *[status(0)] * 9) == []
    assert line.host.phase is Phase.WAITING
    assert (line.hears(status(0)), line.host.phase) == ([], Phase.INITIAL)
    assert line.hears(status(0)) == [manual.CONFIGURE_SIX]


@pytest.mark.parametrize("phase", [Phase.WAITING, Phase.PLC_GONE])
@pytest.mark.parametrize("news", [manual.AGREED, frame(Command.AGREED, "010204818284"), status(2)])
def test_it_runs_on_agreement_or_on_state_2(phase, news):
    line = Line(phase)
    assert (line.hears(news), line.host.phase) == ([], Phase.RUNNING)


@pytest.mark.parametrize(
    ("phase", "news"),
    [
        *((Phase.INITIAL, status(state)) for state in (1, 2, 0xF0, 0xFF)),
        *((Phase.WAITING, status(state)) for state in (3, 0xF0, 0xFF)),
        *((Phase.RUNNING, status(state)) for state in (0, 1, 0xFF)),
        (Phase.PLC_GONE, status(0)),
        (Phase.WAITING, frame(Command.AGREED, "0181")),
        (Phase.RUNNING, frame(Command.OUTPUTS, "00" * 9)),
    ],
)
def test_out_of_step_it_resets_the_card(phase, news):
    line = Line(phase)
    assert line.hears(news) == [manual.RESET]
    assert line.hears(status(0)) == [manual.CONFIGURE_SIX]


@pytest.mark.parametrize(
    ("news", "fault"),
    [
        (frame(Command.REJECTED, "01"), "out-4: it does not know one of them"),
        (frame(Command.REJECTED, "02"), "they are too many"),
        (frame(Command.MISMATCH, "01008100"), "project has in-1, empty, out-1, but this host has"),
    ],
)
def test_a_fault_stands_until_the_user_acts(news, fault):
    line = Line(Phase.WAITING)
    assert line.hears(news, status(0xFF), status(0), manual.AGREED) == []
    assert line.host.phase is Phase.FAULT
    assert fault in line.host.fault
    line.host.reset()
    assert (line.hears(status(0)), line.host.fault) == ([manual.CONFIGURE_SIX], "")


def test_it_answers_outputs_with_inputs_and_drops_them_with_the_plc():
    line = Line(Phase.RUNNING)
    line.host.inputs = b"ABCDEFG"
    answer = line.hears(frame(Command.OUTPUTS, "0066 03e9 00000000" + b"abcdefg".hex()))
    assert answer == [frame(Command.INPUTS, "0066 03e9 0000002a" + b"ABCDEFG".hex())]
    assert line.host.outputs == (b"abcdefg", True)
    line.hears(status(0xF0))
    assert line.host.outputs == (bytes(7), False)


def test_two_seconds_of_silence_are_flagged():
    line = Line(Phase.RUNNING)
    line.hears(manual.OUTPUTS)
    line.wait(1.9)
    assert (line.host.silent, line.host.outputs.valid) == (False, True)
    line.hears(b"noise is no sign of life")
    line.wait(0.2)
    assert (line.host.silent, line.host.outputs.valid) == (True, False)
    line.hears(status(2))
    assert not line.host.silent


def test_a_frame_behind_a_false_length_is_taken_after_the_gap():
    line = Line()
    assert line.hears(HEADER + b"\x02\x05\x00\x28" + status(0)) == []
    assert line.wait(0.1) == [manual.CONFIGURE_SIX]


class TestPkw:
    @pytest.fixture(autouse=True)
    def responder(self):
        self.table = PkwTable({0: 9, 1001: 42})
        self.pkw = Responder(self.table)

    def ask(self, request):
        return self.pkw.answer(bytes.fromhex(request)).hex(" ", 4)

    def test_reads_writes_and_refusals(self):
        assert self.ask("000103e9 00000000") == "000103e9 0000002a"
        assert self.ask("010203e9 fffffffe") == "010203e9 fffffffe"
        assert self.ask("010303ea 00000001") == "ff0303ea 00000000"
        assert self.ask("020403e9 00000001") == "ff0403e9 00000000"
        assert self.table == {0: 9, 1001: 0xFFFFFFFE}

    def test_a_request_is_carried_out_once_through_stop_and_reconnection(self):
        write = "010503e9 00000001"
        self.ask(write)
        self.table[1001] = 7
        for request in (write, "010503e9 00000002", "00000000 00000000", write):
            assert self.ask(request) == write
        self.pkw.plc_connected()
        assert (self.ask(write), self.table[1001]) == (write, 7)

    def test_a_restarted_plc_may_use_the_last_number_again(self):
        self.ask("010103e9 00000001")
        self.pkw.plc_connected()
        assert self.ask("00010000 00000000") == "00010000 00000009"

    def test_zeros_are_a_request_only_when_the_number_wraps(self):
        assert self.ask("00000000 00000000") == "00000000 00000000"
        self.ask("00ff03e9 00000000")
        assert self.ask("00000000 00000000") == "00000000 00000009"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Host("pty:", ["in-3"]), "no object 'in-3'; choose from empty, in-1"),
        (lambda: Host("pty:", ["in-1"] * 9), "takes 8 objects, not 9"),
        (lambda: Host("pty:", [], pkw={1: -1}), "PKW value is a whole number, 0 to 0xffffffff"),
        (lambda: Host("pty:", [], pkw={65536: 0}), "PKW index"),
        (lambda: Host("pty:", ["in-2"]).write_inputs(b"ab", offset=1), "do not fit 2 bytes"),
    ],
)
def test_a_programs_mistakes_are_named(mistake, message):
    with pytest.raises(ConfigError, match=message):
        mistake()
