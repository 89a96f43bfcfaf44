"""Frames and a Modbus device for the tests with a fake clock. The checks come from pymodbus."""

from pymodbus.framer import FramerAscii, FramerRTU

from pndev.testing import Rig

H = bytes.fromhex
SWAPS = {
    "none": "12345678",
    "two-byte": "34127856",
    "register": "56781234",
    "four-byte": "78563412",
}


def rtu(message):
    message = H(message) if isinstance(message, str) else message
    return message + FramerRTU.compute_CRC(message).to_bytes(2)


def text(message):
    message = H(message) if isinstance(message, str) else message
    return b":%s%02X\r\n" % (message.hex().upper().encode(), FramerAscii.compute_LRC(message))


def summed(message):
    message = H(message) if isinstance(message, str) else message
    return message + bytes([sum(message) % 256])


def answer(request):
    """Confirms each write. Each byte of a read is 0x10 + the low byte of its address."""
    if request[1] > 4:
        return rtu(request[:6])
    count = int.from_bytes(request[4:6])
    size = count * 2 if request[1] > 2 else (count + 7) // 8
    return rtu(request[:2] + bytes([size] + [0x10 + request[3]] * size))


def read(address, **more):
    return {"unit": 1, "function": 3, "address": address} | more


def write(address, **more):
    return {"unit": 1, "function": 6, "address": address} | more


def master(*commands, far_side=answer, serial=None, **settings):
    settings["commands"] = list(commands)
    return Rig("modbus-master", settings, far_side=far_side, serial=serial)


def turns(rig, seconds=0.2):
    """The addresses of the commands that go out in the next stretch of time."""
    rig.advance(seconds)
    return [frame[3] for frame in rig.take()]


def settle(rig, seconds=0.05):
    rig.advance(seconds)
    rig.take()
