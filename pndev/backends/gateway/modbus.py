"""What the Modbus master and slave share: functions, limits and the two framings."""

from typing import NamedTuple

from pndev.backends.gateway.template import Framing, Template

BROADCAST = 0
LAST_UNIT = 247
EXCEPTION_FLAG = 0x80
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
READ_DISCRETE_INPUTS, READ_INPUT_REGISTERS = 2, 4
COIL_ON, COIL_OFF = b"\xff\x00", b"\x00\x00"
ASCII_START, ASCII_END = b":", b"\r\n"

EXCEPTIONS = {
    ILLEGAL_FUNCTION: "illegal function",
    ILLEGAL_ADDRESS: "illegal data address",
    ILLEGAL_VALUE: "illegal data value",
    4: "device failure",
    5: "acknowledge",
    6: "device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target failed to respond",
}


class Function(NamedTuple):
    """`width` is the bits of one item; `most` is the standard's limit on the count."""

    title: str
    width: int
    most: int
    writes: bool = False

    @property
    def single(self) -> bool:
        return self.most == 1

    def size(self, count: int) -> int:
        """The bytes that `count` items take."""
        return (count * self.width + 7) // 8


FUNCTIONS = {
    1: Function("read coils", 1, 2000),
    READ_DISCRETE_INPUTS: Function("read discrete inputs", 1, 2000),
    3: Function("read holding registers", 16, 125),
    READ_INPUT_REGISTERS: Function("read input registers", 16, 125),
    5: Function("write single coil", 1, 1, writes=True),
    6: Function("write single register", 16, 1, writes=True),
    15: Function("write multiple coils", 1, 1968, writes=True),
    16: Function("write multiple registers", 16, 123, writes=True),
}


def modbus_template(framing: Framing, start: bytes, length: int = 0) -> Template:
    """The frames that hold `start`, from the unit on, and then `length` bytes of data."""
    if framing == "rtu":
        return Template(framing=framing, header=start, length=length, check="crc16")
    return Template(
        framing=framing,
        header=ASCII_START,
        constant=start,
        length=length,
        check="lrc",
        trailer=ASCII_END,
    )
