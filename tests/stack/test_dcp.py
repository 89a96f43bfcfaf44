from ipaddress import IPv4Address

import pytest

from pndev import State
from pndev.protocol.dcp import MAX_DELAYED
from pndev.protocol.stored import Stored
from pndev.wire import dcp
from pndev.wire.address import IpSuite
from pndev.wire.codec import block, pack
from pndev.wire.dcp import Item, Option, Service
from pndev.wire.ethernet import ARP, arp_request
from tests.support.bench import DEVICE_MAC, SWITCH_MAC, Bench, status

ALL = Item(Option.ALL, b"")


def suite(*parts):
    return b"".join(IPv4Address(part).packed for part in parts)


NEW_IP = suite("10.0.0.7", "255.255.255.0", "0.0.0.0")


def restart(bench):
    return Bench(stored=bench.saved, name=None, ip=None)


def test_identify_reports_the_station(bench):
    answer = bench.identify(ALL)
    assert answer[Option.NAME] == b"\0\0dut"
    assert answer[Option.TYPE] == b"\0\0Loopback"
    assert answer[Option.DEVICE_ID] == bytes.fromhex("0000 feed 0001")
    assert answer[Option.ROLE] == bytes.fromhex("0000 0100")
    assert answer[Option.IP] == b"\0\1" + suite("10.0.0.2", "255.255.255.0", "0.0.0.0")
    assert Bench(ip=None).identify(ALL)[Option.IP] == bytes(14)


@pytest.mark.parametrize("name", [b"odd", b"even"])
@pytest.mark.parametrize("tag", [None, 0])
@pytest.mark.parametrize("pad", [False, True])
def test_identify_by_a_new_name(bench, name, tag, pad):
    assert bench.set(Option.NAME, name, tag=tag) == 0
    unpadded = pack("HH", Option.NAME, len(name)) + name
    for data in (unpadded, dcp.encode_items([Item(Option.NAME, name)])):
        assert bench.dcp(Service.IDENTIFY, data, tag=tag, pad=pad)
    for other in (name[:-1], name + b"x", b"dut", b""):
        assert bench.identify(Item(Option.NAME, other), tag=tag, pad=pad) is None


def test_every_filter_must_match(bench):
    name, ids = Item(Option.NAME, b"dut"), Item(Option.DEVICE_ID, bytes.fromhex("feed0001"))
    assert bench.identify(name, ids, Item(Option.IP, bench.ip.encode()))
    assert bench.identify(name, Item(Option.DEVICE_ID, bytes.fromhex("002a0001"))) is None
    assert bench.identify(name, Item(Option.IP, NEW_IP)) is None
    assert bench.identify(name, Item(0x8001, b"")) is None


def test_any_takes_the_ids_asked_of_it_only_under_its_own_name():
    bench, ids = Bench("any"), Item(Option.DEVICE_ID, bytes.fromhex("002a0313"))
    assert bench.identify(Item(Option.NAME, b"dut"), ids)[Option.DEVICE_ID] == b"\0\0" + ids.value
    assert bench.identify(ids) is None
    assert bench.identify(Item(Option.NAME, b"other"), ids) is None
    assert bench.identify(Item(Option.NAME, ids.value), ids) is None


@pytest.mark.parametrize(("factor", "delay"), [(100, 0.69), (256, 0.13), (6400, 2.69)])
def test_response_delay_follows_the_mac_address(bench, factor, delay):
    assert bench.identify(ALL, delay=factor) is None
    bench.wait(delay - 0.001)
    assert bench.dcp_answer() is None
    bench.wait(0.002)
    assert bench.dcp_answer()


@pytest.mark.parametrize("factor", [0, 1, 6401])
def test_no_delay_outside_the_range(bench, factor):
    assert bench.identify(ALL, delay=factor)


def test_delayed_answers_are_bounded(bench):
    for _ in range(MAX_DELAYED + 5):
        bench.identify(ALL, delay=100)
    bench.wait(1)
    assert (len(bench.take()), bench.context.counters["dropped"]) == (MAX_DELAYED, 5)


@pytest.mark.parametrize("form", [("sw", "port-003"), ("SCALANCE X208", "port-003.sw")])
def test_alias_holds_until_the_neighbour_expires(bench, form):
    alias = Item(Option.ALIAS, b"port-003.sw")
    assert bench.identify(alias) is None
    bench.neighbour(*form, ttl=20)
    bench.wait(19.9)
    assert bench.identify(alias)[Option.ALIAS] == b"\0\0port-003.sw"
    assert bench.identify(Item(Option.ALIAS, b"port-004.sw")) is None
    bench.wait(0.2)
    assert bench.identify(alias) is None


def test_get_names_what_it_does_not_know(bench):
    items = bench.dcp(Service.GET, bytes.fromhex("0202 7701 0277 0101"))
    assert [item.value.hex() for item in items] == [
        "0000" + b"dut".hex(),
        "770101",
        "027702",
        "0000" + DEVICE_MAC.hex(),
    ]


def test_a_huge_get_is_cut_to_one_frame(bench):
    assert 10 < len(bench.dcp(Service.GET, bytes.fromhex("0205") * 700)) < 700


def test_transaction_brackets_get_a_result_each(bench):
    wanted = [(Option.START, b""), (Option.NAME, b"new"), (Option.IP, NEW_IP), (Option.END, b"")]
    data = dcp.encode_items(Item.qualified(option, 1, value) for option, value in wanted)
    results = bench.dcp(Service.SET, data)
    assert [item.value.hex() for item in results] == ["050100", "020200", "010200", "050200"]
    assert (bench.saved.name, str(bench.ip)) == ("new", "10.0.0.7/24")


def test_a_temporary_value_erases_the_stored_one(bench):
    bench.set(Option.NAME, b"a")
    bench.set(Option.IP, NEW_IP)
    again = restart(bench)
    assert (again.stack.station.name, str(again.ip)) == ("a", "10.0.0.7/24")
    again.set(Option.NAME, b"b", qualifier=0)
    again.set(Option.IP, suite("10.0.0.8", "255.0.0.0", "10.0.0.1"), qualifier=0)
    assert (again.stack.station.name, str(again.ip)) == ("b", "10.0.0.8/8,10.0.0.1")
    last = restart(again)
    assert (last.stack.station.name, str(last.ip)) == ("", "0.0.0.0")


@pytest.mark.parametrize(
    "name",
    [
        *("Upper", "under_score", "a..b", ".a", "a.", "-a", "a-", "a.-b", "a--b", "é"),
        *("port-001", "port-001-00002.x", "10.0.0.1", "x" * 64, "a." * 120 + "a", "a\n"),
    ],
)
def test_invalid_names_are_refused(bench, name):
    assert bench.set(Option.NAME, name.encode()) == 3
    assert bench.stack.station.name == "dut"
    assert "not a valid name" in bench.log


@pytest.mark.parametrize(
    "name",
    [
        "",
        "a",
        "1",
        "xn--bcher-kva",
        "port-01",
        "a.port-001",
        "1.2.3",
        ("x" * 59 + ".") * 3 + "y" * 60,
    ],
)
def test_valid_names_are_taken(bench, name):
    assert bench.set(Option.NAME, name.encode()) == 0
    assert bench.stack.station.name == name


@pytest.mark.parametrize(
    "value",
    [
        suite("10.0.0.7", "255.0.255.0", "0.0.0.0"),
        suite("127.0.0.7", "255.0.0.0", "0.0.0.0"),
        suite("224.0.0.7", "255.255.255.0", "0.0.0.0"),
        suite("10.0.0.255", "255.255.255.0", "0.0.0.0"),
        suite("10.0.0.7", "0.0.0.0", "0.0.0.0"),
        suite("10.0.0.7", "255.255.255.0", "10.9.9.9"),
        NEW_IP[:-1],
    ],
)
def test_invalid_addresses_change_nothing(bench, value):
    assert bench.set(Option.IP, value) == 3
    assert str(bench.ip) == "10.0.0.2/24"


@pytest.mark.parametrize("failing", ["ip", "save"])
def test_a_set_that_cannot_be_carried_out_is_refused_whole(bench, failing):
    bench.failing = {failing}
    assert bench.set(Option.IP, NEW_IP) == 5
    assert (str(bench.ip), bench.saved) == ("10.0.0.2/24", Stored())
    assert f"no {failing} today" in bench.log


def test_other_tools_wait_three_seconds(bench):
    bench.set(Option.NAME, b"a")
    bench.wait(2.9)
    assert bench.set(Option.NAME, b"b", source=SWITCH_MAC) is None
    assert bench.identify(ALL, source=SWITCH_MAC)
    bench.wait(0.2)
    assert bench.set(Option.NAME, b"b", source=SWITCH_MAC) == 0


def test_sets_during_a_connection(bench):
    plc = bench.running()
    assert bench.set(Option.IP, NEW_IP) == 6
    assert bench.set(Option.IP, bench.ip.encode()) == bench.set(Option.NAME, b"dut") == 0
    assert bench.state is State.RUN
    assert bench.set(Option.NAME, b"other") == 0
    assert plc.abort_status() == status("CF81FD1F")


def test_signal_lasts_three_seconds(bench):
    assert bench.set(Option.SIGNAL, b"\x01\x00", qualifier=0) == 0
    bench.wait(2.9)
    assert bench.events[-1].kind == "signal"
    bench.wait(0.2)
    assert bench.events[-1].kind == "signal-end"


FULL = Stored(
    "dut",
    IpSuite.parse("10.0.0.2"),
    {2: b"x" * 16},
    {(0x8001, 0x802B): b""},
    {"name": "n"},
    {"k": b""},
)
APPLICATION, COMMUNICATION = {"im", "program"}, {"name", "ip", "snmp", "network_records"}


@pytest.mark.parametrize(
    ("option", "mode", "cleared"),
    [
        (Option.RESET, 1, APPLICATION),
        (Option.RESET, 2, COMMUNICATION),
        (Option.RESET, 3, {"network_records"}),
        (Option.RESET, 4, APPLICATION | COMMUNICATION),
        (Option.RESET, 8, APPLICATION | COMMUNICATION),
        (Option.FACTORY_RESET, 0, APPLICATION | COMMUNICATION),
    ],
)
def test_reset_modes(option, mode, cleared):
    bench = Bench(stored=FULL, name=None, ip=None)
    plc = bench.plc()
    plc.connect()
    assert bench.set(option, qualifier=mode << 1) == 0
    assert {key for key, value in vars(bench.saved).items() if not value} == cleared
    assert bool(bench.ip) == bool(bench.stack.station.name) == ("ip" not in cleared)
    assert plc.abort_status() == status("CF81FD20")


def test_an_unknown_reset_mode_clears_nothing():
    bench = Bench(stored=FULL, name=None, ip=None)
    assert bench.set(Option.RESET, qualifier=9 << 1) == 2
    assert bench.saved == FULL


def test_hello_only_when_the_project_asked_for_it(bench):
    bench.wait(5)
    assert bench.take() == []
    plc = bench.running()
    hello = block(0x0600, pack("2x4I", 1, 30, 3, 0))
    assert plc.write(0, 0x8000, 0x8090, block(0x0608, bytes(2) + hello)).ok
    again = Bench(stored=bench.saved)
    again.wait(0.045)
    assert [frame.destination for frame in again.take()] == [dcp.HELLO_GROUP] * 2
    again.wait(5)
    (last,) = again.take()
    items = dict(dcp.Message.decode(last.payload).items())
    assert (items[Option.NAME], items[Option.INITIATIVE]) == (b"\0\0dut", b"\0\0\0\1")
    unnamed = Bench(stored=bench.saved, name="")
    unnamed.wait(5)
    assert unnamed.take() == []


def claim_our_address(bench, mac=SWITCH_MAC):
    address = IPv4Address("10.0.0.2")
    bench.stack.frame_received(arp_request(mac, address, address).encode())


def test_an_address_is_probed_then_announced(bench):
    bench.wait(5)
    senders = [str(IPv4Address(frame.payload[14:18])) for frame in bench.take(ARP)]
    assert senders == ["0.0.0.0"] * 3 + ["10.0.0.2"]


def test_a_conflict_drops_the_address_and_is_reported(bench):
    claim_our_address(bench, DEVICE_MAC)
    assert bench.ip
    claim_our_address(bench)
    assert not bench.ip
    assert bench.identify(ALL)[Option.IP] == b"\0\x80" + bytes(12)
    assert "02:00:00:00:00:77 also uses 10.0.0.2" in bench.log
    bench.set(Option.IP, NEW_IP)
    assert bench.identify(ALL)[Option.IP][:2] == b"\0\1"


def test_arp_for_another_kind_of_address_is_no_conflict(bench):
    claim = arp_request(SWITCH_MAC, bench.ip.address, bench.ip.address)
    bench.stack.frame_received(claim._replace(payload=b"\0\6" + claim.payload[2:]).encode())
    assert bench.ip


def test_a_conflict_is_reported_though_the_address_cannot_be_removed(bench):
    bench.failing.add("ip")
    claim_our_address(bench)
    assert "cannot give it up: no ip today" in bench.log


def test_a_late_conflict_does_not_cost_the_connection(bench):
    bench.running()
    bench.wait(1)
    claim_our_address(bench)
    assert (bench.state, bench.events[-1].kind) == (State.RUN, "conflict")


def test_refusals_cannot_flood_the_log(bench):
    for _ in range(500):
        bench.set(Option.NAME, b"\x1b[2J")
    assert bench.context.counters["refused"] == 500
    assert bench.log.count("refused") <= 21
    assert "\x1b" not in bench.log
