"""modbus-slave: a Modbus master reads the PLC's outputs and writes its inputs."""

import struct

from pydantic import Field

from pndev.backends import Area, Timer
from pndev.backends.gateway import modbus
from pndev.backends.gateway.modbus import FUNCTIONS, modbus_template
from pndev.backends.gateway.modbus_requests import AsciiRequests, RtuRequests
from pndev.backends.gateway.slave import Slave, SlaveSettings
from pndev.backends.gateway.swap import Swap, fits, swapped
from pndev.backends.gateway.template import SETTLE_TIME, Framing

_READS_OUTPUTS = (modbus.READ_DISCRETE_INPUTS, modbus.READ_INPUT_REGISTERS)
# The standard allows a second between the characters of an ASCII frame.
_FORGET_TIME = 1.0
_FIELDS = struct.Struct(">HH")


class ModbusSlaveSettings(SlaveSettings):
    framing: Framing = "rtu"
    unit: int = Field(default=1, ge=0, le=modbus.LAST_UNIT)


class _Refusal(Exception):
    """Carries a Modbus exception code."""


class ModbusSlave(Slave):
    """Lets a Modbus RTU or ASCII master read the outputs and write the inputs."""

    Settings = ModbusSlaveSettings
    settings: ModbusSlaveSettings

    def start(self) -> None:
        rtu = self.settings.framing == "rtu"
        self._requests = RtuRequests() if rtu else AsciiRequests()
        self._silence = self.serial.silence if rtu else 0.0
        self._quiet = self._reply = Timer()
        self._heard_at = self.now()
        self._line_echoes = False
        self._echo = self._echoed = b""
        self._echo_until = 0.0

    def received(self, data: bytes) -> None:
        self._heard_at = self.now()
        self._quiet.cancel()
        self._quiet = self.call_later(self._silence, self._paused)
        self._serve(self._without_echo(data))

    def _without_echo(self, data: bytes) -> list[bytes]:
        if self._echo and self.now() <= self._echo_until:
            self._echoed += data
            if self._echo.startswith(self._echoed) and self._echoed != self._echo:
                return []
            data = self._echoed.replace(self._echo, b"", 1)
            self._line_echoes = data != self._echoed
        else:
            data = self._echoed + data if self._echo else data
        self._echo = b""
        return self._requests.feed(data)

    def _paused(self) -> None:
        self._serve(self._requests.pause())
        self._quiet = self.call_later(SETTLE_TIME, self._settled)

    def _settled(self) -> None:
        self._serve(self._without_echo(b"") + self._requests.settle())
        self._quiet = self.call_later(_FORGET_TIME, self._forget)

    def _forget(self) -> None:
        self._requests.forget()
        self._serve([])

    def _serve(self, requests: list[bytes]) -> None:
        if self._requests.skipped:
            self.counters["stray bytes"] += self._requests.skipped
            self._requests.skipped = 0
        for request in requests:
            self._reply.cancel()  # the master has moved on
            unit, code = request[:2]
            if unit not in (self.settings.unit, modbus.BROADCAST) or code & modbus.EXCEPTION_FLAG:
                continue
            if unit != self.settings.unit and not (code in FUNCTIONS and FUNCTIONS[code].writes):
                continue
            try:
                reply = request[:2] + self._execute(code, request[2:])
            except _Refusal as refusal:
                self.counters["refused requests"] += 1
                reply = bytes([unit, code | modbus.EXCEPTION_FLAG, *refusal.args])
            if unit == self.settings.unit:
                self._answer(reply, repeats_request=reply == request)

    def _answer(self, reply: bytes, repeats_request: bool) -> None:
        frame = modbus_template(self.settings.framing, reply).build()

        def send() -> None:
            self.send(frame)
            # The reply to a single write looks like the same request again: only experience
            # tells its echo from that.
            self._echo = frame if self._line_echoes or not repeats_request else b""
            self._echoed = b""
            self._echo_until = self.now() + len(frame) * self.serial.character_time + SETTLE_TIME

        self._reply = self.call_at(self._heard_at + self._silence, send)

    def _execute(self, code: int, fields: bytes) -> bytes:
        if code not in FUNCTIONS:
            raise _Refusal(modbus.ILLEGAL_FUNCTION)
        function = FUNCTIONS[code]
        address, count, data = _decode(function, fields)
        swap: Swap = self.settings.swap if function.width > 1 else "none"
        if not 1 <= count <= function.most or not fits(swap, function.size(count)):
            raise _Refusal(modbus.ILLEGAL_VALUE)
        buffer = self.readable_outputs() if code in _READS_OUTPUTS else self.writable_inputs()
        offset, bit = divmod(address * function.width, 8)
        area = Area("request", "inputs", offset, count * function.width, bit_offset=bit)
        if area.end > len(buffer):
            raise _Refusal(modbus.ILLEGAL_ADDRESS)
        if function.writes:
            self.accept(area.merge(buffer, swapped(swap, data)), offset)
            return fields[: _FIELDS.size]
        self.accept()
        return bytes([function.size(count)]) + swapped(swap, area.read(buffer))


def _decode(function: modbus.Function, fields: bytes) -> tuple[int, int, bytes]:
    """A request's address, count and data."""
    if len(fields) < _FIELDS.size:
        raise _Refusal(modbus.ILLEGAL_VALUE)
    address, count = _FIELDS.unpack_from(fields)
    value, rest = fields[2 : _FIELDS.size], fields[_FIELDS.size :]
    if function.writes and not function.single:
        if rest and rest[0] == len(rest) - 1 == function.size(count):
            return address, count, rest[1:]
    elif not rest:
        if not function.single:
            return address, count, b""
        if function.width > 1:
            return address, 1, value
        if value in (modbus.COIL_ON, modbus.COIL_OFF):
            return address, 1, bytes([value == modbus.COIL_ON])
    raise _Refusal(modbus.ILLEGAL_VALUE)
