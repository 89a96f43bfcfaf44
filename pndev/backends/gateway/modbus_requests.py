"""Finds Modbus requests in a stream that also holds noise, echoes and other slaves' replies.

A request comes out as its unit, function and data. Silence alone cannot cut RTU frames, since
USB adapters and networks add gaps of their own: lengths and CRCs do.
"""

import binascii

from pndev.backends.gateway import modbus
from pndev.backends.gateway.checks import verified
from pndev.backends.gateway.modbus import FUNCTIONS

_SHORT_REQUEST = 8
_SHORTEST_FRAME = 4
_BYTE_COUNT_AT = 6
_LONGEST_RTU = _SHORT_REQUEST + 1 + 255
_LONGEST_ASCII = 2 * _LONGEST_RTU + 3


class RtuRequests:
    def __init__(self) -> None:
        self.skipped = 0
        self._stream = b""
        # Where the bytes since the last silence begin.
        self._burst = 0

    def feed(self, data: bytes) -> list[bytes]:
        self._stream += data
        self._skip(max(0, len(self._stream) - 2 * _LONGEST_RTU))
        return self._scan(settled=False)

    def settle(self) -> list[bytes]:
        """The line is silent: look behind false starts, and take a frame of an unknown shape."""
        found = self._scan(settled=True)
        burst = self._stream[self._burst :]
        if len(burst) >= _SHORTEST_FRAME and (message := verified("crc16", burst)):
            found.append(message)
            self._skip(self._burst)
            self._stream = b""
        self._burst = len(self._stream)
        return found

    def forget(self) -> None:
        self._skip(len(self._stream))

    def _scan(self, settled: bool) -> list[bytes]:
        found, at = [], 0
        while at + _SHORTEST_FRAME <= len(self._stream):
            size = _request_size(self._stream[at : at + _BYTE_COUNT_AT + 1])
            if size and at + size > len(self._stream):
                if not settled:
                    break
            elif size and (message := verified("crc16", self._stream[at : at + size])):
                found.append(message)
                self._skip(at + size)
                self.skipped -= size
                at = 0
                continue
            at += 1
        return found

    def _skip(self, count: int) -> None:
        self.skipped += count
        self._stream, self._burst = self._stream[count:], max(0, self._burst - count)


def _request_size(start: bytes) -> int | None:
    """The size of the request that starts so, as far as is known; None if none does."""
    function = FUNCTIONS.get(start[1])
    if function is None:
        return None
    if function.single or not function.writes or len(start) <= _BYTE_COUNT_AT:
        return _SHORT_REQUEST
    size = start[_BYTE_COUNT_AT]
    return _SHORT_REQUEST + 1 + size if size == function.size(int.from_bytes(start[4:6])) else None


class AsciiRequests:
    def __init__(self) -> None:
        self.skipped = 0
        self._stream = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._stream + data).split(modbus.ASCII_END)
        self._stream = rest[-_LONGEST_ASCII:]
        self.skipped += len(rest) - len(self._stream)
        return [message for line in lines if (message := self._decode(line))]

    def settle(self) -> list[bytes]:
        return []

    def forget(self) -> None:
        self.skipped += len(self._stream)
        self._stream = b""

    def _decode(self, line: bytes) -> bytes | None:
        noise, start, text = line.rpartition(modbus.ASCII_START)
        try:
            message = verified("lrc", binascii.unhexlify(text)) if start else None
        except ValueError:
            message = None
        if message is None or len(message) < 2:
            self.skipped += len(line) + len(modbus.ASCII_END)
            return None
        self.skipped += len(noise)
        return message
