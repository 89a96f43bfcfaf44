"""The card in front of a real inverter, on Modbus RTU. A parameter's code is its register."""

import struct
import time

from pydantic import Field

from pndev.backends import Backend, BackendSettings, Row, Timer
from pndev.backends.gateway.modbus import EXCEPTION_FLAG, LAST_UNIT, modbus_template
from pndev.devices.ioab103.adapter import Steps
from pndev.devices.ioab103.card import Card
from pndev.devices.ioab103.parameters import (
    CONTROL_WORD,
    LARGEST,
    STATUS_WORD,
    Access,
    Failure,
    Result,
)

READ_REGISTERS, WRITE_REGISTER = 3, 6
MAX_HEARD = 256
_FAREWELL_PAUSE = 0.05
_REFUSALS = {failure.value: failure for failure in Failure if not failure.of_the_line}


class InverterSettings(BackendSettings):
    unit: int = Field(default=1, ge=1, le=LAST_UNIT)
    timeout_ms: int = Field(default=200, ge=1, le=60_000)
    control_register: int = Field(default=CONTROL_WORD, ge=0, le=LARGEST)
    status_register: int = Field(default=STATUS_WORD, ge=0, le=LARGEST)


class ModbusInverter(Backend):
    """The IOA-B103's line to a real inverter, over Modbus RTU."""

    Settings = InverterSettings
    settings: InverterSettings

    def setup(self) -> None:
        self._card = Card(self.device, self.now)
        self._timer = Timer()
        self._heard = b""
        self._timeout = self.settings.timeout_ms / 1000
        self._registers = {
            CONTROL_WORD: self.settings.control_register,
            STATUS_WORD: self.settings.status_register,
        }

    def start(self) -> None:
        self._asked: Access | None = None
        self._begin_round()

    def stop(self) -> None:
        self._card.adapter.cut_off()
        self._card.show()
        # Nobody will be able to stop the motor after this. A request under way has the line.
        time.sleep(_FAREWELL_PAUSE if self._asked else self.serial.silence)
        self.send(self._frame(Access(CONTROL_WORD, 0)))

    def received(self, data: bytes) -> None:
        if (access := self._asked) is None:
            self.counters["stray bytes"] += len(data)
            return
        self._heard = (self._heard + data)[-MAX_HEARD:]
        if (value := self._reply.search(self._heard).data) is not None:
            self._finish(Result(int.from_bytes(value) if access.value is None else access.value))
        elif code := self._refusal.search(self._heard).data:
            self._finish(Result(failure=_REFUSALS.get(code[0], Failure.INVERTER_FAULT)))

    def statistics(self) -> list[Row]:
        failure = self._card.adapter.failure
        return [{"inverter": failure.text if failure else "answers"}]

    def _begin_round(self) -> None:
        self._card.take()
        self._steps: Steps = self._card.adapter.round()
        self._ask(next(self._steps))

    def _frame(self, access: Access) -> bytes:
        function = READ_REGISTERS if access.value is None else WRITE_REGISTER
        register = self._registers.get(access.code, access.code)
        last = 1 if access.value is None else access.value
        head = struct.pack(">BBHH", self.settings.unit, function, register, last)
        return modbus_template("rtu", head).build()

    def _ask(self, access: Access) -> None:
        request = self._frame(access)
        unit, function = request[:2]
        if access.value is None:
            self._reply = modbus_template("rtu", bytes([unit, function, 2]), 2)
        else:
            self._reply = modbus_template("rtu", request[:-2])
        self._refusal = modbus_template("rtu", bytes([unit, function | EXCEPTION_FLAG]), 1)
        self._asked, self._heard = access, b""
        self.counters["requests"] += 1
        self.send(request)
        on_the_line = (len(request) + self._reply.size) * self.serial.character_time
        self._timer = self.call_later(on_the_line + self._timeout, self._give_up)

    def _give_up(self) -> None:
        if not self._heard:
            failure = Failure.NO_ANSWER
        elif any(shape.search(self._heard).damaged for shape in (self._reply, self._refusal)):
            failure = Failure.CRC_ERROR
        else:
            failure = Failure.LINE_NOISE
        self.counters[failure.name.lower().replace("_", " ")] += 1
        # A reply names no register, so a late one must pass before the next request.
        self._finish(Result(failure=failure), rest=self._timeout)

    def _finish(self, result: Result, rest: float = 0.0) -> None:
        self._timer.cancel()
        self._asked = None
        rest += self.serial.silence
        try:
            access = self._steps.send(result)
        except StopIteration:
            self._card.show()
            self.call_later(rest, self._begin_round)
        else:
            self.call_later(rest, lambda: self._ask(access))
