"""Damaged frames, on the private cable and the serial line, for as long as the soak runs.

None may be a sound order to give up the connection, the name or the address: the device would be
right to obey it.
"""

import socket
import threading
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from uuid import uuid4

from pndev.net.sockets import SNMP_PORT
from pndev.wire import alarm, dcp, lldp, records, rpc
from pndev.wire.ethernet import LLDP, PROFINET, RT_CLASS_FRAME_IDS, Frame
from pndev.wire.records import Access, Index
from pndev.wire.rpc import Operation, Packet
from soak import line
from tests.fuzz.harness import Target, inputs
from tests.support import DEVICE_ADDRESS, DEVICE_NAME

STRANGER = bytes.fromhex("020000005555")
_PAUSE = 0.04
_BATCH = 20
_LONGEST = 1400
_DCP_SERVICE_AT = 2
_OUTPUT_FRAME_ID = RT_CLASS_FRAME_IDS[2][0]
_LONGER_THAN_OUTPUTS = 64
_SNMP = [
    bytes.fromhex(text)
    for text in (
        # A Get of sysDescr, a GetBulk of the interfaces, and a Set of sysLocation.
        "3026 020101 0406 7075626c6963 a019 020101 020100 020100"
        "300e 300c 06082b06010201010100 0500",
        "3024 020101 0406 7075626c6963 a517 020102 020100 020105 300c 300a 06062b0601020102 0500",
        "3029 020101 0407 70726976617465 a31b 020103 020100 020100"
        "3010 300e 06082b06010201010600 04026f6b",
    )
]


def _damaged(seeds):
    """Endless. `seeds()` is asked anew for each batch, so that it can follow the connection."""
    for batch in count():
        yield from inputs(Target("soak", None, seeds, _BATCH, _LONGEST, ()), batch)


def _dcp():
    name = dcp.encode_items([dcp.Item(dcp.Option.NAME, DEVICE_NAME.encode())])
    everyone = dcp.encode_items([dcp.Item(dcp.Option.ALL, b"")])
    identify = (dcp.FrameId.IDENTIFY, dcp.Service.IDENTIFY, dcp.Kind.REQUEST, 1)
    get = (dcp.FrameId.GET_SET, dcp.Service.GET, dcp.Kind.REQUEST, 2)
    return [
        dcp.Message(*identify, name).encode(),
        dcp.Message(*identify, everyone, 256).encode(),
        dcp.Message(*get, dcp.Option.NAME.to_bytes(2) + dcp.Option.IP.to_bytes(2)).encode(),
    ]


def _lldp():
    switch = lldp.Announcement(
        chassis_id=b"switch", port_id=b"port-001", ttl=20, chassis_mac=STRANGER
    )
    return [switch.encode()]


def _alarms():
    kinds = (alarm.PduType.DATA, alarm.PduType.ACK)
    return [alarm.Pdu(alarm.LOW, 1, 1, kind, 0, 0, bytes(26)).encode() for kind in kinds]


def _serial():
    return [line.read_request(0, 16), line.read_request(900, 99), line.write_request(8, b"junk")]


class Noise:
    """Set `device_mac` when it changes."""

    def __init__(self, plc, project, serial):
        self.sent = Counter()
        self.device_mac = STRANGER
        self._plc, self._project, self._serial = plc, project, serial
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="noise")

    def __enter__(self):
        self._udp = self._plc.interface.run(lambda: socket.socket(type=socket.SOCK_DGRAM))
        self._udp.setblocking(False)
        self._undo = ExitStack()
        self._undo.enter_context(self._udp)
        self._thread.start()
        self._undo.callback(self._thread.join)
        self._undo.callback(self._stop.set)
        return self

    def __exit__(self, *_):
        self._undo.close()

    @property
    def alive(self):
        return self._thread.is_alive()

    def _run(self):
        kinds = {
            "DCP": (_dcp, self._send_dcp),
            "LLDP": (_lldp, lambda data: self._frame(lldp.GROUP, STRANGER, LLDP, data)),
            "alarm": (_alarms, lambda data: self._frame(self.device_mac, STRANGER, PROFINET, data)),
            "cyclic": (lambda: [bytes(64)], self._send_cyclic),
            "RPC": (self._rpc, lambda data: self._datagram(rpc.PORT, data)),
            "SNMP": (lambda: _SNMP, lambda data: self._datagram(SNMP_PORT, data)),
            "serial": (_serial, self._serial.send),
        }
        streams = {kind: (_damaged(seeds), send) for kind, (seeds, send) in kinds.items()}
        while not self._stop.wait(_PAUSE):
            for kind, (stream, send) in streams.items():
                self.sent[kind] += send(next(stream)) is not False

    def _frame(self, to, source, ethertype, payload):
        self._plc.send_frame(Frame(to, source, ethertype, payload))

    def _datagram(self, port, data):
        with suppress(OSError):  # the cable may be out
            self._udp.sendto(data, (DEVICE_ADDRESS, port))

    def _send_dcp(self, data):
        if data[_DCP_SERVICE_AT : _DCP_SERVICE_AT + 1] == bytes([dcp.Service.SET]):
            return False
        # As the PLC, since after a stranger's Get the device would not hear the PLC for a while.
        return self._frame(self.device_mac, self._plc.mac, PROFINET, data)

    def _send_cyclic(self, data):
        """With the PLC's address and FrameID, and too long to be taken for its frame."""
        payload = _OUTPUT_FRAME_ID.to_bytes(2) + bytes(_LONGER_THAN_OUTPUTS) + data
        self._frame(self.device_mac, self._plc.mac, PROFINET, payload)

    def _rpc(self):
        """A Connect for another product, a read without a connection, and a lone fragment."""
        project = self._project
        request = project.request(uuid4(), STRANGER, "stranger")
        request = replace(request, ar=replace(request.ar, timeout_factor=1))
        read = Access(1, rpc.NIL, 0, 0, 1, Index.IM0, 1000, b"").request(records.READ)

        def packet(operation, blocks, target, flags=0):
            header = Packet(
                type=rpc.Type.REQUEST,
                activity=uuid4(),
                object=target,
                operation=operation,
                sequence=0,
            )
            body = rpc.wrap_request(header.order, 4096, blocks)
            return replace(header, body=body, flags=header.flags | flags).encode()

        return [
            packet(Operation.CONNECT, request.encode(), rpc.object_uuid(1, 0x5A5A, 0x5A5A)),
            packet(Operation.READ_IMPLICIT, read, project.target),
            packet(Operation.WRITE, bytes(1000), project.target, rpc.FRAGMENT),
        ]
