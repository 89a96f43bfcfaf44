"""All that the device and the controller read from the cable.

An input's first byte picks the model, and whether a PLC is connected; the messages follow.
"""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address
from unittest.mock import patch
from uuid import UUID

from pndev import ChannelDiagnosis, PndevError
from pndev.protocol.snmp.objects import view_of
from pndev.protocol.snmp.view import is_missing
from pndev.wire import alarm, connect, control, modules, records, rpc
from pndev.wire import dcp as dcp_wire
from pndev.wire import lldp as lldp_wire
from pndev.wire.address import IpSuite
from pndev.wire.alarm import Notification, Pdu, PduType
from pndev.wire.codec import WireError, block, pack, read_blocks
from pndev.wire.connect import ConnectRequest
from pndev.wire.control import Control
from pndev.wire.dcp import Item, Message, Option
from pndev.wire.ethernet import LLDP, PROFINET, Frame, arp_request
from pndev.wire.rpc import Operation, Packet, Type
from pndev.wire.status import OK, Abort, Refusal, Status
from tests.fuzz.harness import script, steps, target
from tests.fuzz.targets._stack_scene import (
    ANY,
    CONNECTED,
    PEER_CHECK,
    in_scenes,
    plc_of,
    scene,
    write,
)
from tests.snmp import ber
from tests.snmp.station import CONTACT, NAME
from tests.stack.offline import OfflineController, OfflineDiscovery
from tests.support.bench import DEVICE_MAC, SWITCH_MAC, TOOL_MAC, Bench

RUNS = 100
WITH_PLC = (CONNECTED, CONNECTED | ANY)
ANY_REASON = (*Abort, None)
# A request that names the connection may replace or release it. Nobody acknowledges its alarms.
BY_REQUEST = (Abort.SUPERSEDED, Abort.RELEASED, Abort.ALARM_SEND_FAILED)


def dcp_frame(service, data, delay=0):
    frame_id, to = (0xFEFE, dcp_wire.IDENTIFY_GROUP) if service == 5 else (0xFEFD, DEVICE_MAC)
    data = data if isinstance(data, bytes) else dcp_wire.encode_items(data)
    return Frame(to, TOOL_MAC, PROFINET, Message(frame_id, service, 0, 1, data, delay).encode())


def dcp_seeds():
    ip, ids = IpSuite.parse("10.1.0.9/16,10.1.0.1").encode(), Item(Option.DEVICE_ID, b"abcd")

    def sets(*items):
        return dcp_frame(4, [Item.qualified(*item) for item in items])

    scripts = [
        [
            dcp_frame(5, [Item(Option.ALL, b"")], 100),
            dcp_frame(5, [Item(Option.NAME, b"dut"), ids]),
        ],
        [
            dcp_frame(5, [Item(Option.ALIAS, b"port-003.sw")]),
            dcp_frame(3, pack("17H", *list(Option)[:17])),
        ],
        [
            sets(
                (Option.START, 0),
                (Option.NAME, 1, b"xn--a.b-1"),
                (Option.IP, 1, ip),
                (Option.END, 0),
            )
        ],
        [sets((Option.FULL_IP, 0, ip + bytes(16))), sets((Option.SIGNAL, 0, b"\1\0"))],
        [
            sets((Option.RESET, 4)),
            sets((Option.FACTORY_RESET, 0)),
            sets((Option.NAME, 1, b"1.2.3.x")),
        ],
    ]
    return in_scenes(*([frame.encode() for frame in frames] for frames in scripts))


@target(seeds=dcp_seeds, runs=RUNS)
def dcp(data):
    with scene(data, may_end=(Abort.RENAMED, Abort.RESET)) as live:
        live.bench.neighbour("sw", "port-003", ttl=1000)
        live.bench.wait(1)
        for step in live.steps:
            live.bench.frames.clear()
            live.stack.frame_received(step)
            live.bench.wait(4)
            for frame in live.bench.take():
                if frame.payload[:2] >= pack("H", dcp_wire.FrameId.HELLO):
                    answer = Message.decode(frame.payload)
                    assert dcp_wire.encode_items(answer.items()) == answer.data
                    assert not frame.destination[0] & 1
            assert live.stack.station.ip == live.bench.ip and not live.bench.ip.problem()


def lldp_seeds():
    heard = lldp_wire.Announcement(
        chassis_id=b"sw", port_id=b"port-003", ttl=9, chassis_mac=SWITCH_MAC, mau_type=16
    )
    other = replace(heard, port_id=b"port-001.plc", ip=bytes([10, 0, 0, 1]), mau_type=30)
    by_mac = replace(heard, chassis_id=SWITCH_MAC, chassis_subtype=4, port_subtype=3)
    delays = pack("H4s5I", 127 << 9 | 24, bytes.fromhex("000ecf01"), 1, 2, 3, 4, 5)
    return in_scenes(
        [heard.encode(), delays + other.encode()],
        [by_mac.encode(), replace(by_mac, ttl=0).encode()],
    )


@target(seeds=lldp_seeds, runs=RUNS // 2)
def lldp(data):
    with scene(data) as live:
        if live.connected:
            assert live.plc.write(0, 0x8001, 0x802B, PEER_CHECK).ok
        for step in live.steps:
            live.stack.frame_received(Frame(lldp_wire.GROUP, SWITCH_MAC, LLDP, step).encode())
            live.bench.wait(0)
            if live.connected:
                live.plc.alarms()
            with suppress(WireError):
                heard = lldp_wire.Announcement.decode(step)
                again = replace(heard, chassis_mac=SWITCH_MAC)
                assert lldp_wire.Announcement.decode(again.encode()).names == heard.names
        # What the neighbour said goes out again, in a record and over SNMP.
        assert [
            found.type for found in read_blocks(live.plc.read(0, 0x8001, 0x802A, implicit=True))
        ] == [0x020F]
        view, name, value = view_of(live.stack.facts()), (), None
        while not is_missing(value):
            name, value = view.after(name)


def arp_seeds():
    ours, theirs = IPv4Address("10.0.0.2"), IPv4Address("10.0.0.7")
    frames = [arp_request(SWITCH_MAC, theirs, ours), arp_request(DEVICE_MAC, ours, ours)]
    frames.append(arp_request(SWITCH_MAC, ours, theirs))
    return in_scenes([frame.encode() for frame in frames], [frames[-1].encode()])


@target(seeds=arp_seeds, runs=RUNS // 2, longest=512)
def arp(data):
    with scene(data, may_end=(Abort.DEACTIVATED, Abort.RENAMED, Abort.RESET)) as live:
        for step in live.steps:
            had = live.bench.ip
            live.stack.frame_received(step)
            live.bench.wait(0.4)
            if had and live.stack.station.conflict:
                assert bytes.fromhex("000108000604") in step and had.address.packed in step
                assert not live.bench.ip


def pdu(priority, kind, sequence, acknowledged, data=b""):
    return Pdu(priority, 1, 1, kind, sequence, acknowledged, data).encode()


def alarm_seeds():
    high, low, notice = alarm.HIGH, alarm.LOW, Notification(5, 0, 1, 1, 1, 1)
    taken = notice.acknowledgement(high)
    return in_scenes(
        [
            pdu(high, 3, 0xFFFE, 0xFFFF),
            pdu(high, 1, 0xFFFF, 0xFFFF, taken),
            pdu(high, 1, 0, 0, taken[:-1] + b"\1"),
        ],
        [pdu(low, 1, 0xFFFF, 0xFFFF, notice.encode(low)), pdu(low, 2, 0, 0), pdu(low, 3, 0, 0)],
        [pdu(low, 4, 0, 0, bytes(Status.abort(Abort.WATCHDOG)))],
        scenes=WITH_PLC,
    )


@target(seeds=alarm_seeds, runs=RUNS)
def alarms(data):
    from_the_plc = data[-1:] and data[-1] % 8 != 7
    with scene(data, may_end=ANY_REASON if from_the_plc else (), connected=True) as live:
        subslot, relations = live.bench.rack.get(1, 1), live.bench.relations
        waiting = [relations.process_alarm(subslot, 1, bytes([n])) for n in range(2)]
        relations.set_diagnosis(subslot, ChannelDiagnosis(1), True)
        source = live.plc.mac if from_the_plc else TOOL_MAC
        for step in live.steps:
            live.stack.frame_received(Frame(DEVICE_MAC, source, PROFINET, step).encode())
            live.bench.wait(0.05)
            for sent in live.plc.pdus():
                assert sent.type != PduType.DATA or alarm.decode_data(sent.data)
        assert from_the_plc or not any(done.done() for done in waiting)
    assert all(done.done() for done in waiting)


def rpc_seeds():
    bench = Bench()
    first, other = plc_of(bench, 1), plc_of(bench, 2, {2: "in-2"})
    whole = other.packet(Operation.CONNECT, other.request.encode())
    halves = [
        replace(whole, flags=rpc.FRAGMENT | rpc.LAST_FRAGMENT, fragment=1, body=whole.body[90:]),
        replace(whole, flags=rpc.FRAGMENT, body=whole.body[:90]),
    ]
    first.sequence, first.little_endian = 10, False
    long_write = first.packet(Operation.WRITE, write(first, 1, 1, 5, bytes(1400)))
    read = first.packet(Operation.READ, first.access(1, 1, 5, length=9999).request(records.READ))
    asked = pack("II16sI16s12x16sI", 3, 1, b"", 1, rpc.MAPPER_INTERFACE.bytes, b"", 1)
    lookup = replace(read, interface=rpc.MAPPER_INTERFACE, activity=UUID(int=7), body=asked)
    scripts = [
        [whole, whole, whole.reply(Type.PING)],
        [halves[0], whole.reply(Type.PING), halves[1]],
        [*first.fragments(long_write), read, read.fack(0), read.reply(Type.ACK)],
        [lookup, replace(lookup, sequence=99, operation=4)],
    ]
    return in_scenes(*([packet.encode() for packet in packets] for packets in scripts))


@target(seeds=rpc_seeds, runs=RUNS)
def datagrams(data):
    with scene(data, may_end=BY_REQUEST) as live:
        for step in live.steps:
            live.bench.answers.clear()
            live.stack.datagram_received(step, ("10.0.0.102", 50000))
            assert len(live.bench.answers) <= 2  # an acknowledgement and an answer
            for answer in map(Packet.decode, live.bench.answers):
                request = Packet.decode(step)
                assert (answer.activity, answer.sequence) == (request.activity, request.sequence)
                assert Packet.decode(request.encode()) == request
            live.bench.wait(0.3)


CONFIRM, OUTPUTS, REPLUG, DIAGNOSE = range(6, 10)  # steps beside the six operations


def call(plc, operation, blocks, maximum=65536):
    """Every request gets an answer, made of blocks and no longer than it allowed."""
    status, answer = plc.call(operation, blocks, maximum)
    assert len(answer) <= max(maximum, len(blocks))
    if operation == Operation.CONNECT and status.ok:
        assert next(read_blocks(answer)).type == 0x8101
    return status


def service_seeds():
    bench = Bench()
    plc = plc_of(bench, 2, {2: "inout-2", 3: "in-1", 4: "out-1"})
    legacy = plc_of(bench, 3, {1: "inout-4"}, advanced=False)
    legacy.request.rpc_port = 4000
    tool = ConnectRequest(replace(plc.request.ar, type=connect.AR_SUPERVISOR, properties=0x111))

    def order(kind, sequence=0):
        operation = Operation.RELEASE if kind == control.RELEASE else Operation.CONTROL
        return operation, Control.request(kind, UUID(int=2), 1, sequence).encode()

    def read(*place):
        return Operation.READ, plc.access(*place, length=4000).request(records.READ)

    start = [(0, plc.request.encode()), order(control.PRM_END), (CONFIRM, b""), (OUTPUTS, b"\x80")]
    writes = [plc.access(2, 1, 1, b"abc"), plc.access(0, 1, 0xAFF2, block(0x22, bytes(16)))]
    writes.append(plc.access(0, 0x8000, 0x80B0, block(0x0401, pack("2xIHH2xH", 0, 2, 1, 2))))
    reads = (0xE000, 0xE001, 0xE002, 0xF820, 0xF821, 0xF840, 0xF841)
    of_a_module = (0x8000, 0x8028, 0x8029, 0x800C, 0xAFF5, 0xC001, 0xE00A, 0xF020)
    scripts = [
        [(0, plc.request.encode())],
        [*start, (DIAGNOSE, b""), *(read(2, 1, index) for index in of_a_module)],
        [*start, *(read(0, 1, index) for index in reads), order(control.RELEASE)],
        [*start, (REPLUG, b""), order(control.PLUG_PRM_END, 2), read(2, 1, 0x8029)],
        [start[0], (3, records.multiple_write(writes).request(records.WRITE)), read(2, 1, 1)],
        [(0, legacy.request.encode() + block(connect.AR_FSU, bytes(6))), start[0]],
        [(0, tool.encode()), (3, write(plc, 0, 1, 1, b"x")), (5, read(0, 1, 0xF830)[1])],
    ]
    return in_scenes(*([bytes([kind]) + blocks for kind, blocks in calls] for calls in scripts))


@target(seeds=service_seeds, runs=RUNS)
def services(data):
    with scene(data, may_end=(*BY_REQUEST, Abort.CONTROL_FAILED)) as live:
        bench, plc = live.bench, plc_of(live.bench, 2)
        for step in filter(None, live.steps):
            kind, blocks = step[0] % 16, step[1:]
            if kind == CONFIRM and bench.requests:
                asked, _ = bench.requests.pop()
                plc.send(asked.reply(Type.RESPONSE, rpc.wrap_response(asked.order, OK, 0, b"")))
            elif kind == OUTPUTS and bench.cyclics and not (newest := bench.cyclics[-1]).closed:
                if not live.connected or newest is not live.plc.cyclic:
                    size = newest.plan.rx_length
                    newest.listener.frame_changed((blocks * size).ljust(size)[:size], 0x35)
            elif kind == REPLUG and bench.rack.in_slot(3):
                bench.relations.pull(3)
                bench.relations.plug(3, None)
            elif kind == DIAGNOSE and (subslot := bench.rack.get(2, 1)):
                bench.relations.set_diagnosis(subslot, ChannelDiagnosis(1, extended=2), not blocks)
            elif kind <= Operation.READ_IMPLICIT:
                call(plc, kind, blocks, maximum=65536 >> step[0] // 16)


def connect_seeds():
    requests = [plc_of(Bench(), 2, slots).request for slots in ({}, {1: "inout-4", 9: "out-1"})]
    return [request.encode() for request in requests]


@target(seeds=connect_seeds, runs=5 * RUNS)
def connect_blocks(data):
    with suppress(Refusal):
        request = ConnectRequest.decode(data)
        if request.ar.name.isascii():
            again = ConnectRequest.decode(request.encode())
            assert (again.ar, again.expected) == (request.ar, request.expected)
            assert again.encode() == request.encode()


PLACES = [(0, 1), (0, 0x8000), (0, 0x8001), (1, 1)]
ADJUST = pack("2xHH", 0, 0x8001) + b"".join(
    block(kind, pack("2xI2x", 1)) for kind in (0x021B, 0x0224, 0x0225)
)
WRITERS = [  # place, index, block type, minor version, body
    *((0, 0xAFF0 + n, 0x20 + n, 0, bytes(size)) for n, size in enumerate((54, 54, 16, 54, 54))),
    (1, 0x8071, 0x0250, 0, pack("2xI", 1)),
    (1, 0x8090, 0x0608, 0, bytes(2) + block(0x0600, pack("2x4I", 1, 30, 3, 0))),
    (1, 0x8052, 0x0211, 1, b"\0\1" + block(0x0231, bytes(24))),
    (1, 0x8051, 0x0213, 0, bytes(24)),
    (2, 0x802B, 0x0200, 0, PEER_CHECK[6:]),
    (2, 0x802F, 0x0202, 0, ADJUST),
    (2, 0x802C, 0x0205, 0, bytes(8)),
    (1, 0x80B0, 0x0401, 0, pack("2xIHH2xH", 0, 0, 0x8001, 0x802B) + PEER_CHECK),
    (3, 0x0001, 0x0001, 0, b"own"),
]


def record_seeds():
    return in_scenes(*([pack("BHHB", *head) + body] for *head, body in WRITERS), scenes=WITH_PLC)


@target(seeds=record_seeds, runs=RUNS)
def record_writers(data):
    """A step is one record, with its outer length put right."""
    with scene(data, connected=True) as live:
        plc = live.plc
        for step in (step for step in live.steps if len(step) >= 6):
            place, index = PLACES[step[0] % len(PLACES)], int.from_bytes(step[1:3])
            record, before = block(int.from_bytes(step[3:5]), step[6:], step[5]), live.bench.saved
            if not plc.write(*place, index, record).ok:
                assert live.bench.saved == before or index in (0x80B0, 0xE040)
            elif live.bench.saved != before and index not in (0x80B0, 0xE040):
                assert plc.read(*place, index)[6:] == record[6:]
            assert plc.read(*place, index) is not None
            plc.alarms()
        assert isinstance(plc.read(0, 1, 0xF842), bytes)
        restarted = Bench(live.bench.model, stored=live.bench.saved)
        restarted.wait(10)
        assert restarted.identify(Item(Option.ALL, b""))


def as_answer(step, request):
    """A step gives a packet's type, flags and fragment number, and then its body."""
    kind, flags, fragment = step[:3].ljust(3, b"\0")
    return request.reply(kind, step[3:], flags, fragment)


def answer_scripts(blocks):
    body = rpc.wrap_response("<", OK, len(blocks), blocks)
    return [
        [b"\2\x0a\0" + body],
        [b"\4\0\0", b"\5\0\0", b"\x09\0\0", b"\2\4\0" + body[:30], b"\2\6\1" + body[30:]],
        [b"\6\0\0\3\0\1\x1c"],
    ]


@target(seeds=lambda: in_scenes(*answer_scripts(bytes(32)), scenes=(0, ANY)), runs=RUNS // 2)
def ready_answers(data):
    """ApplicationReady ends, one way or the other, whatever comes back."""
    with scene(data) as live:
        plc = plc_of(live.bench, 2, {2: "in-1"})
        assert plc.connect().ok and plc.control(control.PRM_END).ok
        request, _ = live.bench.requests[-1]
        for step in live.steps:
            plc.send(as_answer(step, request))
            live.bench.wait(1.9)
        live.bench.wait(30)
        assert plc.cyclic.closed  # since no outputs ever come


def snmp_seeds():
    values = [ber.text(b"abc"), ber.integer(5), ber.oid(NAME), ber.tlv(0x40, bytes(4)), ber.END]
    request = partial(ber.request, community=b"private", counts=(1, 3))
    return [
        request(version, operation, (NAME, value), (CONTACT, ber.nested(0x24, 3)))
        for version in (ber.V1, ber.V2C)
        for operation in (ber.GET, ber.NEXT, ber.SET, ber.BULK)
        for value in values
    ] + [request(ber.V2C, ber.SET, (NAME, values[0])), request(ber.V2C, ber.BULK, "1.0", "1.0")]


@target(seeds=snmp_seeds, runs=4 * RUNS, longest=1600)
def snmp(data):
    bench = Bench()
    bench.neighbour("sw", "port-003")
    # The agent answers its own faults with genErr, and logs them.
    with patch.object(logging.Logger, "exception", side_effect=AssertionError):
        answer = bench.stack.snmp_received(data, "public", "private")
    if answer:
        assert len(answer) <= 1472 and ber.split(answer)[2][0] == ber.RESPONSE
    assert not bench.saved.snmp or (answer and b"private" in answer)
    assert all(len(text.encode()) <= 255 for text in bench.saved.snmp.values())


def scan_seeds():
    bench = Bench()
    bench.frames.clear()
    for service, item in ((5, Item(Option.ALL, b"")), (4, Item.qualified(Option.NAME, 0, b"-"))):
        bench.stack.frame_received(dcp_frame(service, [item]).encode())
    frames = [frame.encode() for frame in bench.take()]
    return [script(*frames), *frames]


@target(seeds=scan_seeds, runs=5 * RUNS)
def scan(data):
    discovery = OfflineDiscovery(steps(data))
    for found in discovery.scan(1):
        assert (found.name + found.product + str(found.ip)).isprintable()
    with suppress(PndevError):
        discovery.flash(DEVICE_MAC)


ANSWER, CALL, ALARM, INPUTS = range(4)  # what a step from the device is


def plc_seeds():
    bench = Bench(slots={1: "in-1"})
    plc = plc_of(bench, 1)
    _, accepted = plc.call(Operation.CONNECT, plc.request.encode())
    record = plc.access(0, 1, 0xAFF0).read_answer(b"data")
    wrong = modules.module_diff([modules.Entry(0, 1, 1, 2, 3, state=modules.STATE_WRONG)])
    ready = Control.request(control.READY, UUID(int=1), 1).encode() + wrong
    payload = alarm.maintenance_item(1) + pack("HHHHHI", 0x8002, 1, 0x800, 6, 1, 2)
    plug = Notification(4, 0, 1, 1, 1, 1, 0, payload).encode(alarm.LOW)
    later = [(CALL, ready), (INPUTS, b"\x80"), (ALARM, pdu(alarm.LOW, 1, 0xFFFF, 0xFFFE, plug))]
    return [
        script(
            *(bytes([ANSWER]) + step for step in first + second),
            *(bytes([kind]) + step for kind, step in later),
        )
        for first in answer_scripts(accepted)
        for second in answer_scripts(record)
    ]


@target(seeds=plc_seeds, runs=3 * RUNS)
def controller(data):
    """Whatever a device answers, the user of `pndev plc` gets a result or a PndevError."""
    found = [(step[0] % 4, step[1:]) for step in steps(data) if step]
    answers = iter([step for kind, step in found if kind == ANSWER])

    def device(request):
        while request.activity in plc.client.calls and (step := next(answers, None)) is not None:
            if plc.client.calls[request.activity].request.sequence != request.sequence:
                return
            yield as_answer(step, request)

    plc = OfflineController(device)
    link = plc.loopback()
    link.uuid = UUID(int=1)
    with suppress(PndevError), link:
        link.open()
        with suppress(PndevError):
            link.read(0, 0xAFF0)
        size = link.cyclic.plan.rx_length
        for sequence, (kind, step) in enumerate(found):
            if kind == CALL:
                header = Packet(type=Type.REQUEST, activity=link.uuid, sequence=sequence)
                plc.hear(replace(header, body=rpc.wrap_request(">", 99, step)).encode())
                assert Packet.decode(plc.answers.pop()).sequence == sequence
            elif kind == ALARM:
                plc.hear_frame(Frame(plc.mac, DEVICE_MAC, PROFINET, step).encode())
            elif kind == INPUTS:
                with plc.lock:
                    link.frame_changed((step * size).ljust(size)[:size], 0x35)
        for part in filter(link.usable, link.project.parts):
            assert len(link.inputs(part.key).data) == part.submodule.input_size
        assert all(alarm.describe_payload(each.payload).isprintable() for each in link.alarms)
    assert link.ended and not plc.links and not plc.client.calls
