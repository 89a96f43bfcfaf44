"""The limits of what waits for p-net. These need no p-net."""

from dataclasses import replace
from uuid import UUID

from pndev.engine.pnet.gate import MAX_ACTIVITIES
from pndev.protocol.fragments import MAX_FRAGMENTS
from pndev.wire import rpc
from pndev.wire.rpc import Operation
from tests.engines.offline import OfflineGate
from tests.support.capped import capped


def flood(activities, fragments, body, trailing):
    bench = OfflineGate()
    plc = bench.known_plc(1)
    whole = plc.packet(Operation.CONNECT, plc.request.encode())
    part = replace(whole, flags=rpc.FRAGMENT | rpc.NO_FACK, body=bytes(body))
    for activity in range(activities):
        for number in range(fragments):
            packet = replace(part, activity=UUID(int=100 + activity), fragment=number)
            bench.gate.received(packet.encode() + bytes(trailing), plc.address)
    bench.gate.received(whole.encode(), plc.address)
    return bench.passed == [whole.encode()], bench.context.counters["dropped"]


def floods():
    return [
        flood(100 * MAX_ACTIVITIES, 1, 60_000, 0),
        flood(1, 2 * MAX_FRAGMENTS, 60_000, 0),
        flood(2, MAX_FRAGMENTS, 1, 60_000),
    ]


def test_unfinished_requests_take_little_memory_and_shut_nobody_out():
    assert capped(floods, megabytes=40) == [(True, 0), (True, 2 * MAX_FRAGMENTS - 4), (True, 0)]
