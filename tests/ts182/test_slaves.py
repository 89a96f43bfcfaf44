"""The modes in which the far side speaks first. The clock is fake."""

import pytest

from pndev.testing import Rig
from tests.ts182.line import SWAPS, H, rtu, summed, text


def running(backend, outputs="", serial=None, **settings):
    rig = Rig(backend, settings, serial=serial)
    rig.connect(outputs=H(outputs))
    return rig


def ask(rig, frame):
    rig.feed(frame)
    rig.advance(0.2)
    return b"".join(rig.take())


BOTH = pytest.mark.parametrize(("framing", "frame"), [("rtu", rtu), ("ascii", text)])


@BOTH
def test_modbus_slave_all_eight_functions(framing, frame):
    rig = running("modbus-slave", "1122 3344", framing=framing)
    for request, reply in [
        ("04 0001 0001", "04 02 3344"),
        ("02 0004 0006", "02 01 21"),
        ("10 0000 0002 04 AABB CCDD", "10 0000 0002"),
        ("06 0002 EEFF", "06 0002 EEFF"),
        ("05 0000 FF00", "05 0000 FF00"),
        ("05 0001 0000", "05 0001 0000"),
        ("0F 000C 0008 01 50", "0F 000C 0008"),
        ("03 0000 0003", "03 06 A90B C5DD EEFF"),
        ("01 0001 0009", "01 02 D4 01"),
    ]:
        assert ask(rig, frame("01" + request)) == frame("01" + reply)
    assert rig.inputs.data[:7] == H("A90B C5DD EEFF 00")


def test_modbus_slave_the_frames_of_the_appendix():
    rig = running("modbus-slave", unit=3)
    ask(rig, rtu("03 10 0001 0003 06 017C 017D 017C"))
    assert ask(rig, H("03 03 0001 0003 55E9")) == H("03 03 06 017C 017D 017C F99B")
    assert ask(rig, H("03 06 002E 07D0 EB8D")) == H("03 06 002E 07D0 EB8D")
    assert ask(rig, rtu("03 10 002A 0004 08 07D0000A07D0000A")) == H("03 10 002A 0004 E1E0")


@BOTH
@pytest.mark.parametrize(
    ("request_", "refusal"),
    [
        ("11", "91 01"),
        ("2B 0E 01 00", "AB 01"),
        ("03 01FF 0002", "83 02"),
        ("02 2000 0001", "82 02"),
        ("06 0200 0001", "86 02"),
        ("03 0000 0000", "83 03"),
        ("04 0000 007E", "84 03"),
        ("05 0000 1234", "85 03"),
        ("10 0000 0002 02 0001", "90 03"),
        ("03 00", "83 03"),
    ],
)
def test_modbus_slave_exceptions(framing, frame, request_, refusal):
    rig = running("modbus-slave", framing=framing)
    assert ask(rig, frame("01" + request_)) == frame("01" + refusal)
    assert not any(rig.inputs.data)


def test_modbus_slave_is_silent_for_other_units_bad_checks_and_broadcasts():
    rig = running("modbus-slave")
    for frame in (rtu("02 06 0000 1111"), H("01 06 0000 2222 0000"), rtu("00 03 0000 0001")):
        assert ask(rig, frame) == b""
    assert ask(rig, rtu("00 06 0001 3333")) == b""
    assert rig.inputs.data[:4] == H("0000 3333")


def test_modbus_slave_with_unit_0_answers_to_that():
    assert ask(running("modbus-slave", unit=0), rtu("00 03 0000 0001")) == rtu("00 03 02 0000")


@BOTH
@pytest.mark.parametrize("before", ["", "00FF", "01 10 0000 007B F6", "other slave"])
@pytest.mark.parametrize("piece", [1, 5, 99])
def test_modbus_slave_finds_a_request_in_pieces_and_behind_rubbish(framing, frame, before, piece):
    rig = running("modbus-slave", framing=framing)
    other = frame("02 03 0000 0002") + frame("02 03 04 0110 0103")
    stream = (other if before == "other slave" else H(before)) + frame("01 10 0000 0001 02 CAFE")
    for at in range(0, len(stream), piece):
        rig.feed(stream[at : at + piece])
        rig.advance(0.016)
    assert ask(rig, b"") == frame("01 10 0000 0001")


def test_modbus_slave_does_not_obey_a_request_inside_data():
    rig = running("modbus-slave")
    for byte in rtu(H("02 10 0000 0004 08") + rtu("01 06 0000 BAAD")):
        rig.feed(bytes([byte]))
    assert (ask(rig, b""), rig.inputs.data[:2]) == (b"", b"\0\0")


BURIED = rtu("00 06 0000 BAAD")


@pytest.mark.parametrize(
    "frame",
    [rtu(H("02 03 08") + BURIED), H("02 10 0000 0004 08") + BURIED + H("0000")],
    ids=["another slave's reply", "a damaged request"],
)
@pytest.mark.parametrize("piece", [1, 99])
def test_modbus_slave_does_not_obey_data_that_happens_to_have_a_right_crc(frame, piece):
    rig = running("modbus-slave")
    for at in range(0, len(frame), piece):
        rig.feed(frame[at : at + piece])
    assert (ask(rig, b""), rig.inputs.data[:2]) == (b"", b"\0\0")


def test_modbus_slave_obeys_every_request_of_a_long_burst():
    rig = running("modbus-slave")
    others = rtu("02 03 0000 0001") + rtu("02 03 02 0007") + rtu("02 83 02")
    ask(rig, b"".join(others + rtu(f"00 06 {n:04X} 0707") for n in range(140)))
    assert rig.inputs.data[:282] == b"\7" * 280 + b"\0\0"
    assert rig.backend.counters == {"good requests": 140}


@pytest.mark.parametrize(("noise", "pause"), [("00", 0), ("01 10 0000 007B F6 00", 0.01)])
def test_modbus_slave_answers_behind_noise_with_no_delay(noise, pause):
    rig = running("modbus-slave", serial={"baud": 9600})
    rig.feed(H(noise))
    rig.advance(pause)
    rig.feed(rtu("01 03 0000 0001"))
    rig.advance(1)
    assert rig.sent[0].time == pytest.approx(pause + 35 / 9600)


def test_modbus_slave_keeps_the_silence_before_its_reply():
    rig = running("modbus-slave", serial={"baud": 9600})
    rig.feed(rtu("01 03 0000 0001"))
    rig.advance(1)
    assert rig.sent[0].time == pytest.approx(35 / 9600)


@BOTH
@pytest.mark.parametrize("echo", ["none", "learnt", "set"])
def test_modbus_slave_answers_repeated_writes_but_not_its_echo(framing, frame, echo):
    rig = running("modbus-slave", framing=framing, serial={"echo": echo == "set"})
    rig.far_side = None if echo == "none" else lambda sent: sent
    if echo == "learnt":
        assert ask(rig, frame("01 03 0000 0001")) == frame("01 03 02 0000")
    for _ in range(3):
        rig.feed(frame("01 06 0000 0001"))
        rig.advance(0.02)
    assert ask(rig, b"") == frame("01 06 0000 0001") * 3


@pytest.mark.parametrize(("swap", "result"), SWAPS.items())
def test_the_four_swaps_in_both_slaves(swap, result):
    rig = running("modbus-slave", "12345678", swap=swap)
    assert ask(rig, rtu("01 04 0000 0002")) == rtu("01 04 04" + result)
    ask(rig, rtu("01 10 0000 0002 04 12345678"))
    assert rig.inputs.data[:4] == H(result)
    assert ask(rig, rtu("01 03 0000 0002")) == rtu("01 03 04 12345678")
    rig = running("ts182-custom", "12345678", swap=swap)
    assert ask(rig, summed("04 0000 04 0000 12345678")) == summed("04 0000" + result)
    assert rig.inputs.data[:4] == H(result)


def test_a_length_that_does_not_suit_the_swap_is_refused():
    assert ask(running("modbus-slave", swap="register"), rtu("01 03 0000 0003")) == rtu("01 83 03")
    rig = running("ts182-custom", swap="two-byte")
    assert ask(rig, summed("01 0000 02 0000 11")) == summed("00 FFFF 01")
    assert ask(rig, summed("00 0000 01 0000")) == summed("00 FFFF 04")


SLAVES = [
    ("modbus-slave", rtu("01 06 0000 CAFE"), rtu("01 06 01FF 0001"), rtu("01 04 0000 0001")),
    (
        "ts182-custom",
        summed("02 0000 00 0000 CAFE"),
        summed("02 03FD 00 0000 0001"),
        summed("00 0000 02 0000"),
    ),
]


@pytest.mark.parametrize(("backend", "good", "too_far", "_"), SLAVES)
def test_the_status_word_counts_good_requests_in_front_of_address_0(backend, good, too_far, _):
    rig = running(backend, status_word=True)
    for frame in [good] * 258 + [too_far]:
        ask(rig, frame)
    assert rig.inputs.data[:4] == H("0201 CAFE")
    rig.backend.counters["good requests"] = 0xFFFF
    ask(rig, good)
    assert rig.inputs.data[:2] == b"\0\0"


@pytest.mark.parametrize(("backend", "_", "__", "read"), SLAVES)
@pytest.mark.parametrize(("policy", "data"), [("clear", "0000"), ("hold", "1234")])
def test_the_outputs_are_cleared_or_held_when_the_plc_stops(backend, _, __, read, policy, data):
    rig = running(backend, "1234", on_plc_stop=policy)
    rig.stop_plc()
    assert ask(rig, read)[3:5] == H(data)


def test_custom_the_example_of_the_manual():
    rig = running("ts182-custom")
    rig.feed(H("20 0000 32 4000") + bytes(32) + H("92"))
    rig.advance(0.2)
    assert rig.take() == [H("32 4000") + bytes(50) + H("72")]


@pytest.mark.parametrize("address", ["0001", "4001"])
def test_custom_writes_inputs_and_reads_outputs(address):
    rig = running("ts182-custom", "112233")
    assert ask(rig, summed(f"02 0003 02 {address} AABB")) == summed(f"02 {address} 2233")
    assert rig.inputs.data[:6] == H("000000 AABB 00")


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (summed("01 0000 01 0000 AABB"), 1),
        (summed("03 0000 01 0000 AABB"), 1),
        pytest.param(summed("02 0000 01 0000" + "AA" * 100_000), 1, id="endless"),
        (H("02 0000 01 0000 AABB 00"), 2),
        (summed("02 03FF 01 0000 AABB"), 3),
        (summed("02 4000 01 0000 AABB"), 3),
        (summed("02 0000 02 03FF AABB"), 4),
        (summed("02 0000 01 4400 AABB"), 4),
    ],
)
def test_custom_errors(request_, code):
    rig = running("ts182-custom")
    assert ask(rig, request_) == summed(f"00 FFFF 0{code}")
    assert not any(rig.inputs.data)


@pytest.mark.parametrize(("gap", "answered"), [(0.049, True), (0.052, False)])
def test_custom_a_gap_over_50_ms_drops_a_request(gap, answered):
    rig, request = running("ts182-custom"), summed("01 0000 00 0000 AA")
    rig.feed(request[:4])
    rig.advance(gap)
    assert bool(ask(rig, request[4:])) == answered
    assert ask(rig, request) == summed("00 0000")


@pytest.mark.parametrize("pause", [0.006, 0.2])
@pytest.mark.parametrize("request_", ["01 0000 08 0000 AA", "00 0000 00 0000"])
def test_custom_does_not_answer_its_echo(pause, request_):
    rig = running("ts182-custom", serial={"baud": 115200})
    rig.far_side = lambda sent: sent
    for _ in range(3):
        rig.feed(summed(request_))
        rig.advance(pause)
    rig.advance(1)
    assert (len(rig.take()), rig.backend.counters) == (3, {"good requests": 3})


def scan(rig, frame, wait=0.01):
    rig.feed(frame)
    rig.advance(wait)


def test_receive_only_shows_number_length_and_data():
    rig = running("receive-only")
    scan(rig, b"4006381333931", 0.2)
    assert rig.inputs.data[:256] == b"\1\x0d4006381333931".ljust(256, b"\0")
    scan(rig, b"AB")
    assert (rig.inputs.data[:6], rig.sent) == (b"\2\2AB\0\0", [])


@pytest.mark.parametrize(
    ("settings", "gap", "frames"), [({}, 0.003, 1), ({}, 0.004, 2), ({"gap_ms": 300}, 0.29, 1)]
)
def test_receive_only_cuts_frames_at_the_silence(settings, gap, frames):
    rig = running("receive-only", **settings)
    scan(rig, b"A", gap)
    scan(rig, b"B", 1)
    assert rig.inputs.data[0] == frames


@pytest.mark.parametrize(("check", "frame"), [("sum", summed("4142")), ("crc16", rtu("4142"))])
def test_receive_only_verifies_and_removes_the_check(check, frame):
    rig = running("receive-only", check=check, offset=3, length=6)
    scan(rig, b"C" + frame)
    assert (any(rig.inputs.data), rig.backend.counters["dropped frames"]) == (False, 1)
    scan(rig, frame)
    assert rig.inputs.data[:10] == b"\0\0\0\1\2AB\0\0\0"


def test_receive_only_queues_sixteen_frames_for_the_plc_and_reports_the_rest():
    rig = Rig("receive-only", {"hold_ms": 200})
    for number in range(20):
        scan(rig, bytes([number]), 1)
    rig.connect()
    shown = []
    for _ in range(500):
        shown.append(rig.inputs.data[0])
        rig.advance(0.01)
    assert sorted(set(shown)) == list(range(1, 18))
    assert min(map(shown.count, shown)) >= 19
    assert rig.backend.counters["dropped frames"] == 3
    assert sum("16 frames already wait" in event.message for event in rig.events) == 3
    scan(rig, b"next")
    assert rig.inputs.data[0] == 21  # the PLC can tell that three are missing


def test_receive_only_reports_a_cut_frame():
    rig = running("receive-only", length=6)
    scan(rig, b"123456")
    assert (rig.inputs.data[:7], rig.backend.counters["cut frames"]) == (b"\1\x041234\0", 1)
    assert "6 bytes was cut to 4" in rig.events[-1].message


def test_receive_only_drops_an_endless_frame_once():
    rig = running("receive-only")
    for _ in range(100):
        scan(rig, bytes(4000), 0.001)
    rig.advance(1)
    assert rig.backend.counters == {"dropped frames": 1}
    assert "longer than 4096 bytes" in rig.events[-1].message


def test_receive_only_the_number_wraps():
    rig = running("receive-only", hold_ms=1)
    for _ in range(257):
        scan(rig, b"x")
    assert rig.inputs.data[0] == 1
