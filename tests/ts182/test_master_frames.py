"""What the two masters put on the line, and what they make of what comes back."""

import random

import pytest

from pndev import ConfigError
from pndev.testing import Rig
from tests.ts182.line import SWAPS, H, answer, master, read, rtu, text, turns, write


def asked(*commands, outputs=b"", **settings):
    """A master that has just sent its first request."""
    rig = master(*commands, far_side=None, **settings)
    rig.connect(outputs=outputs)
    rig.advance(0.01)
    return rig


@pytest.mark.parametrize(
    ("command", "outputs", "request_", "reply", "inputs"),
    [
        (read(1, count=3), "", "03 03 0001 0003 55E9", "03 03 06 017C 017D 017C F99B", "017C017D"),
        (write(0x2E), "07D0", "03 06 002E 07D0 EB8D", "03 06 002E 07D0 EB8D", "00000000"),
        (
            write(0x2A, function=16, count=4),
            "07D0 000A 07D0 000A",
            rtu("03 10 002A 0004 08 07D0 000A 07D0 000A").hex(),
            "03 10 002A 0004 E1E0",
            "00000000",
        ),
    ],
)
def test_the_frames_of_the_appendix(command, outputs, request_, reply, inputs):
    rig = asked(command | {"unit": 3}, outputs=H(outputs), status_word=True)
    assert rig.take() == [H(request_)]
    rig.feed(H(reply))
    assert rig.inputs.data[:6] == H("0100" + inputs)


def test_the_crc_that_the_appendix_misprints_is_refused():
    rig = asked(write(0x2A, unit=3, function=16, count=4), status_word=True)
    rig.feed(H("03 10 002A 0004 EB8D"))
    rig.advance(0.1)
    assert (rig.inputs.data[0], rig.backend.statistics()[0]["bad_replies"]) == (0, 1)


@pytest.mark.parametrize(("swap", "result"), SWAPS.items())
def test_the_four_swaps_in_both_directions(swap, result):
    commands = read(0, count=4, swap=swap), write(0, function=16, count=4, swap=swap)
    rig = asked(*commands, outputs=H("12345678" * 2))
    rig.feed(rtu("01 03 08" + "12345678" * 2))
    rig.advance(0.01)
    assert rig.inputs.data[:8] == rig.take()[1][7:-2] == H(result * 2)


def test_bits_go_to_their_place_and_leave_their_neighbours_alone():
    first = read(0, function=1, count=3, offset=0, on_timeout="hold")
    rig = asked(first, read(0, function=2, count=10, offset=0, bit_offset=3))
    rig.feed(rtu("01 01 01 FD"))
    rig.advance(0.01)
    rig.feed(rtu("01 02 02 FF FE"))
    assert rig.inputs.data[:3] == bytes([0b11111_101, 0b10_111, 0])
    rig.advance(5)
    assert rig.inputs.data[:3] == bytes([0b101, 0, 0])


def test_bits_come_from_their_place():
    coils = write(0, function=15, count=10, offset=0, bit_offset=3)
    rig = master(coils, *[write(0, function=5, offset=1, bit_offset=n) for n in (3, 4)])
    rig.connect(outputs=bytes([0b00001_111, 0b111_10_000]))
    rig.advance(0.05)
    expected = ["01 0F 0000 000A 02 01 02", "01 05 0000 0000", "01 05 0000 FF00"]
    assert rig.take()[:3] == [rtu(frame) for frame in expected]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (read(0, count=3, swap="register"), "multiple of 4 bytes"),
        (read(0, function=1, count=9, swap="two-byte"), "has 9 bits"),
        (read(0, unit=0), "broadcast"),
        (read(0, bit_offset=1), "bit_offset is for"),
        (read(65535, count=2), "past the last address"),
        (read(0, function=1, count=2001), "1 to 2000"),
        (write(0, count=2), "takes only 1"),
    ],
)
def test_impossible_commands_are_refused(command, message):
    with pytest.raises(ConfigError, match=message):
        master(command)


def test_the_limits_on_commands_and_room():
    with pytest.raises(ConfigError, match="101 entries; use at most 100"):
        master(*[read(0)] * 101)
    with pytest.raises(ConfigError, match="command 4 needs 254 free bytes"):
        master(*[read(0, count=127)] * 5)


def test_a_count_above_the_standards_works_with_a_warning():
    rig = master(read(0, count=127), read(0, count=125), write(0, function=16, count=124))
    rig.connect()
    rig.advance(0.01)
    assert rig.inputs.data[:254] == b"\x10" * 254
    assert [warning[:9] for warning in rig.backend.settings.warnings()] == [
        "command 0",
        "command 2",
    ]


@pytest.mark.parametrize(("framing", "frame"), [("rtu", rtu), ("ascii", text)])
@pytest.mark.parametrize("before", ["nothing", "echo", "noise", "false start", "other unit"])
@pytest.mark.parametrize("piece", [1, 3, 99])
def test_a_reply_is_found_in_pieces_and_behind_rubbish(framing, frame, before, piece):
    rig = asked(read(7, count=2), framing=framing, pause_ms=2000, timeout_ms=1000)
    (request,) = rig.take()
    assert request == frame("01 03 0007 0002")
    reply = frame("01 03 04 CAFE F00D")
    rubbish = {
        "nothing": b"",
        "echo": request,
        "noise": b"\0\xff\x01:",
        "false start": reply[:-4],
        "other unit": frame("02 03 04 11112222"),
    }
    stream = rubbish[before] + reply
    for at in range(0, len(stream), piece):
        rig.feed(stream[at : at + piece])
        rig.advance(0.016)
    assert rig.inputs.data[:4] == H("CAFEF00D")


def test_ascii_replies_may_be_in_lower_case():
    rig = asked(read(0, unit=10), framing="ascii")
    rig.feed(text("0A 03 02 CAFE").lower())
    assert rig.inputs.data[:2] == H("CAFE")


def test_data_that_looks_like_an_exception_is_data():
    data = rtu("01 83 02") + b"\0"
    rig = asked(read(0, count=3))
    for byte in rtu(H("01 03 06") + data):
        rig.feed(bytes([byte]))
    assert rig.inputs.data[:6] == data


def test_a_long_reply_at_a_low_rate_may_outlast_the_timeout():
    rig = asked(read(0, count=100), serial={"baud": 1200})
    rig.advance(0.3)
    for byte in answer(rig.take()[0]):
        rig.feed(bytes([byte]))
        rig.advance(10 / 1200)
    assert rig.inputs.data[:200] == b"\x10" * 200


@pytest.mark.parametrize(
    ("commands", "serial"),
    [([write(1)], {"echo": True}), ([read(0), write(1)], {})],
    ids=["set", "learnt"],
)
def test_the_echo_of_a_single_write_is_not_its_reply(commands, serial):
    rig = master(*commands, far_side=lambda request: request, serial=serial, status_word=True)
    rig.connect()
    rig.advance(3)
    assert [row["good"] for row in rig.backend.statistics()] == [0] * len(commands)
    rig.far_side = lambda request: request + answer(request)
    rig.advance(3)
    assert rig.inputs.data[0] == (1 << len(commands)) - 1


def test_a_reply_counts_however_much_noise_comes_with_it():
    rig = master(read(0), far_side=lambda request: answer(request) + bytes(4000))
    rig.advance(0.1)
    assert rig.backend.data.inputs[:2] == b"\x10\x10"


def test_endless_noise_fails_the_commands_instead_of_freezing_their_data():
    rig = master(read(0), status_word=True)
    rig.connect()
    rig.advance(0.1)
    assert rig.inputs.data[:4] == b"\1\0\x10\x10"
    rig.far_side = None
    for _ in range(4000):
        rig.feed(b"\x55")
        rig.advance(0.001)
    assert rig.inputs.data[:4] == bytes(4)


def test_a_lost_port_clears_the_status_and_the_data():
    rig = master(read(0), read(1, on_timeout="hold"), status_word=True)
    rig.connect()
    rig.advance(0.1)
    rig.unplug()
    assert rig.inputs.data[:6] == b"\0\0\0\0\x11\x11"


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("backend", ["modbus-master", "query-response"])
def test_a_late_answer_is_never_taken_for_another_commands(backend, seed):
    chance = random.Random(seed)
    reply = {"header": "01 03 02", "length": 2, "check": "crc16"}
    commands = [
        read(n)
        if backend == "modbus-master"
        else {"request": {"header": f"0103 000{n} 0001", "check": "crc16"}, "reply": reply}
        for n in range(3)
    ]

    def moody(request):
        mood = chance.choices(["prompt", "late", "deaf", "garbled"], [20, 2, 1, 1])[0]
        delay = chance.uniform(0.29, 1.29) if mood == "late" else chance.uniform(0.005, 0.05)
        if mood != "deaf":
            rig.feed(answer(request)[:-1] + b"?" if mood == "garbled" else answer(request), delay)

    rig = Rig(backend, {"commands": commands}, far_side=moody)
    rig.connect()
    for _ in range(4000):
        rig.advance(0.01)
        for number, byte in enumerate(rig.backend.data.inputs[:6:2]):
            assert byte in (0, 0x10 + number)
    rows = rig.backend.statistics()
    assert min(row["good"] for row in rows) > 10
    assert sum(row["doubted"] for row in rows)


def test_an_address_that_never_answers_starves_neither_its_neighbours_nor_other_units():
    def deaf_to_even(request):
        return answer(request) if request[3] % 2 else None

    rig = master(*map(read, range(4)), read(5, unit=2), far_side=deaf_to_even)
    rig.connect()
    rig.advance(20)
    good = [row["good"] for row in rig.backend.statistics()]
    assert min(good[1], good[3]) >= 4
    assert good[4] > 1000


def test_a_fast_write_that_is_never_answered_does_not_keep_the_reads_in_doubt():
    reply = {"length": 1}
    commands = [
        {"request": {"header": "05"}, "reply": reply},
        {"request": {"length": 1}, "reply": reply, "fast_output": True},
    ]
    settings = {"commands": commands, "write_mode": "on-change"}
    rig = Rig("query-response", settings, far_side=lambda frame: b"7" * (frame == b"\5"))
    rig.connect(outputs=b"\1")
    rig.advance(10)
    assert rig.backend.statistics()[0]["good"] >= 4


def test_a_dead_unit_costs_only_its_timeouts():
    rig = master(*map(read, range(3)), far_side=None)
    assert turns(rig, 1.8) == [0, 1, 2, 0, 1, 2]


def query(request, reply=None, outputs=b"", **settings):
    more = {key: settings.pop(key) for key in ("on_timeout", "fast_output") if key in settings}
    command = {"request": request, "reply": reply} | more
    rig = Rig("query-response", {"commands": [command], **settings})
    rig.connect(outputs=outputs)
    rig.advance(0.01)
    return rig


def test_query_response_the_example_of_the_manual():
    request = {"header": "01 03 00 00 00 02", "check": "crc16"}
    rig = query(request, {"header": "01 03 04", "length": 4, "check": "crc16"}, status_word=True)
    assert rig.take() == [H("01 03 00 00 00 02 C4 0B")]
    rig.feed(H("01 03 04 00 00 00 00 FA 33"))
    assert rig.inputs.data[:6] == H("0100 00000000")


def test_query_response_can_be_a_modbus_ascii_read():
    ends = {"header": "3A", "check": "lrc", "trailer": "0D 0A"}
    request, reply = ends | {"constant": "0103 0000 0002"}, ends | {"constant": "01 03 04"}
    rig = query(request, reply | {"length": 4}, framing="ascii")
    assert rig.take() == [text("01 03 0000 0002")]
    rig.feed(text("01 03 04 CAFEF00D"))
    assert rig.inputs.data[:4] == H("CAFEF00D")


@pytest.mark.parametrize(
    ("framing", "check", "frame"),
    [
        ("rtu", "none", H("02 ABCD 10 03")),
        ("rtu", "sum", H("02 ABCD 10 8A 03")),
        ("rtu", "crc16", rtu("02 ABCD 10") + b"\3"),
        ("ascii", "none", b"\x0210ABCD\x03"),
        ("ascii", "sum", b"\x0210ABCD88\x03"),
        ("ascii", "lrc", b"\x0210ABCD78\x03"),
    ],
)
def test_query_response_the_order_of_the_parts_and_each_check(framing, check, frame):
    shape = {"header": "02", "constant": "10", "length": 2, "check": check, "trailer": "03"}
    rig = query(shape, shape, outputs=H("ABCD"), framing=framing, pause_ms=2500)
    assert rig.take() == [frame]
    for at in range(len(frame) - 2, len(frame)):
        rig.feed(frame[:at] + b"?" + frame[at + 1 :])
        assert rig.inputs.data[:2] == b"\0\0"
    rig.feed(frame)
    assert rig.inputs.data[:2] == H("ABCD")


def test_query_response_has_a_swap_for_each_direction():
    request = {"header": "01", "length": 4, "swap": "register"}
    rig = query(request, {"header": "02", "length": 4, "swap": "four-byte"}, H("12345678"))
    rig.feed(H("02 12345678"))
    assert (rig.take(), rig.inputs.data[:4]) == ([H("01 56781234")], H("78563412"))


@pytest.mark.parametrize(("mode", "count"), [("continuous", 5), ("on-change", 1), ("disabled", 0)])
def test_query_response_a_request_with_data_is_a_write(mode, count):
    rig = query({"length": 1}, outputs=b"\1", write_mode=mode)
    rig.advance(0.45)
    assert rig.take() == [b"\1"] * count


@pytest.mark.parametrize(("policy", "data"), [("clear", b"\0"), ("hold", b"7")])
def test_query_response_retries_and_then_clears_or_holds(policy, data):
    rig = query({"header": "05"}, {"length": 1}, on_timeout=policy, status_word=True)
    rig.feed(b"7")
    rig.advance(1.1)
    assert (len(rig.take()), rig.inputs.data[:3]) == (5, b"\1\0007")
    rig.advance(0.2)
    assert rig.inputs.data[:3] == b"\0\0" + data


def test_query_response_fast_output():
    commands = [{"request": {"header": name}} for name in ("0A", "0B")]
    commands.append({"request": {"length": 1}, "fast_output": True})
    rig = Rig("query-response", {"commands": commands, "write_mode": "on-change"})
    rig.advance(0.01)
    rig.connect(outputs=b"\1")
    rig.advance(0.35)
    assert b"".join(rig.take()) == H("0A 01 0B 0A")


@pytest.mark.parametrize(
    ("request_", "reply", "settings", "message"),
    [
        ({"header": "00" * 16}, None, {}, "request.header: it has 16 bytes; use at most 15"),
        ({"constant": "00" * 16}, None, {}, "at most 15"),
        ({"length": 255}, None, {}, "0 to 254"),
        ({"trailer": "00" * 4}, None, {}, "at most 3"),
        ({"length": 1}, {"header": "00" * 9}, {}, "reply.header: it has 9 bytes; use at most 8"),
        ({"length": 1}, {"constant": "00" * 9}, {}, "at most 8"),
        ({"header": "1"}, None, {}, "pairs of hex digits"),
        ({}, None, {}, "the frame is empty"),
        ({"length": 1, "check": "lrc"}, None, {}, '"none", "sum", "crc16"'),
        ({"length": 1, "check": "crc16"}, None, {"framing": "ascii"}, '"none", "sum", "lrc"'),
        ({"length": 1}, None, {"write_mode": "once"}, '"continuous", "disabled", "on-change"'),
        ({"length": 1}, None, {"commands": [{"request": {"length": 1}}] * 31}, "at most 30"),
    ],
)
def test_query_response_limits(request_, reply, settings, message):
    with pytest.raises(ConfigError, match=message):
        query(request_, reply, **settings)
