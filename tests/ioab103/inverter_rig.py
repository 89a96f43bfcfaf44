"""An inverter at the far end of a Modbus line."""

import struct

from pndev.backends import crc16
from tests.ioab103 import manual

CONTROL, STATUS = 0x2000, 0x2001


def registers():
    return dict.fromkeys((*manual.READS, *manual.WRITES, CONTROL), 0) | {STATUS: 0x41, 0xD100: 2}


class Far:
    def __init__(self):
        self.registers = registers()
        self.spoil = lambda reply: reply
        self.refusals = {}

    def __call__(self, request):
        unit, function, register, value = struct.unpack(">BBHH", request[:6])
        assert request[6:] == crc16(request[:6])
        if refusal := self.refusals.get(register, 2 * (register not in self.registers)):
            body = bytes([unit, function | 0x80, refusal])
        elif function == 6:
            self.registers[register], body = value, request[:6]
        else:
            body = struct.pack(">BBBH", unit, function, 2 * value, self.registers[register])
        return self.spoil(body + crc16(body))
