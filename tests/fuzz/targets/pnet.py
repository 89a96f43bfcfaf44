"""What the pnet engine reads from the cable before p-net does: RPC datagrams."""

from dataclasses import replace

from pndev.wire import control, records, rpc
from pndev.wire.control import Control
from pndev.wire.rpc import Operation, Packet, Type
from pndev.wire.status import Abort
from tests.engines.kit import GAIN, NOTE
from tests.engines.offline import OfflineGate
from tests.fuzz.harness import script, steps, target


def _seeds():
    plc = OfflineGate().known_plc(1)
    connect = plc.packet(Operation.CONNECT, plc.request.encode())
    halves = [
        replace(connect, flags=rpc.FRAGMENT, body=connect.body[:90]),
        replace(
            connect, flags=rpc.FRAGMENT | rpc.LAST_FRAGMENT, fragment=1, body=connect.body[90:]
        ),
    ]
    writes = [plc.access(1, 1, GAIN, b"\0\5"), plc.access(1, 1, NOTE, b"xyz")]
    write = plc.packet(Operation.WRITE, records.multiple_write(writes).request(records.WRITE))
    asked = plc.access(1, 1, NOTE, length=99)
    read = plc.packet(Operation.READ, asked.request(records.READ))
    implicit = plc.packet(Operation.READ_IMPLICIT, asked._replace(ar=rpc.NIL).request(records.READ))
    ended = Control.request(control.PLUG_PRM_END, plc.request.ar.uuid, 1)
    scripts = [
        [connect, write, read, plc.packet(Operation.CONTROL, ended.encode())],
        [halves[0], connect.reply(Type.PING), halves[1], connect],
        [implicit, implicit.fack(0), implicit.reply(Type.PING)],
    ]
    return [script(*(packet.encode() for packet in packets)) for packets in scripts]


@target(seeds=_seeds, runs=200)
def gate(data):
    bench, messages = OfflineGate(), steps(data)
    for message in messages:
        bench.gate.received(message, ("10.0.0.101", 50000))
        bench.wait(0.1)
    assert all(any(m.startswith(passed) for m in messages) for passed in bench.passed)
    assert all(Packet.decode(answer).type != Type.REQUEST for answer in bench.answers)

    bench.connections.abort_all(Abort.REQUESTED, "the test is over")
    plc = bench.known_plc(9)
    connect = plc.packet(Operation.CONNECT, plc.request.encode()).encode()
    bench.gate.received(connect, plc.address)
    assert bench.passed[-1] == connect and bench.connections.current.ar == plc.request.ar
