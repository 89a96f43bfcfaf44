"""Finds Modbus requests in a stream that also holds noise, echoes and other slaves' replies.

A request comes out as its unit, function and data. Silence alone cannot cut RTU frames, since
USB adapters and networks add gaps of their own: lengths and CRCs do. A CRC alone cannot either,
since one in 65536 places in other frames' data has a right one: so a request must also follow a
frame or a silence, or be followed by silence.
"""

import binascii
from collections.abc import Iterable

from pndev.backends.gateway import modbus
from pndev.backends.gateway.checks import verified
from pndev.backends.gateway.modbus import FUNCTIONS

_SHORTEST_FRAME = 4
_SHORT_FRAME = 8  # unit, function, two numbers and the CRC
_BARE_REPLY = 5  # unit, function, one byte and the CRC
_BYTE_COUNT_AT = 6
LONGEST_RTU = _SHORT_FRAME + 1 + 255
LONGEST_ASCII = 2 * LONGEST_RTU + 3


class RtuRequests:
    def __init__(self) -> None:
        self.skipped = 0
        self._stream = b""
        # Where a frame may begin: behind the last one, and behind each silence since.
        self._starts = [0]
        # Where the bytes since the last long silence begin.
        self._burst = 0

    def feed(self, data: bytes) -> list[bytes]:
        self._stream += data
        found = self._take_from_starts()
        self._skip(max(0, len(self._stream) - LONGEST_RTU))
        return found

    def pause(self) -> list[bytes]:
        """The line has been silent for 3.5 characters, which may be an adapter's doing."""
        # Inside what may be an unfinished frame, a request needs silence on both sides.
        found = self._take_last(self._starts or range(len(self._stream)))
        if len(self._stream) not in self._starts:
            self._starts.append(len(self._stream))
        return found

    def settle(self) -> list[bytes]:
        """The line is truly silent: look behind false starts, and take a frame of any shape."""
        burst = self._stream[self._burst :]
        if len(burst) >= _SHORTEST_FRAME and (message := verified("crc16", burst)):
            self._consume(self._burst, len(burst))
            return [message]
        found = self._take_last(range(len(self._stream)))
        self._burst = len(self._stream)
        return found

    def forget(self) -> None:
        self._consume(len(self._stream), 0)

    def _take_from_starts(self) -> list[bytes]:
        found = []
        while self._starts and (at := self._starts[0]) + _SHORT_FRAME <= len(self._stream):
            head = self._stream[at : at + _SHORT_FRAME]
            request, reply = _request_size(head), _reply_size(head)
            if message := self._message(at, request):
                found.append(message)
                self._consume(at, request)
            elif self._message(at, reply) and at + request <= len(self._stream):
                self._consume(at, reply)
            elif at + max(request, reply) > len(self._stream):
                break
            else:
                del self._starts[0]
        return found

    def _take_last(self, starts: Iterable[int]) -> list[bytes]:
        """The request that the stream ends in, if it begins at one of these."""
        for at in starts:
            size = len(self._stream) - at
            if size < _SHORT_FRAME or size != _request_size(self._stream[at : at + _SHORT_FRAME]):
                continue
            if message := self._message(at, size):
                self._consume(at, size)
                return [message]
        return []

    def _message(self, at: int, size: int) -> bytes | None:
        frame = self._stream[at : at + size]
        return verified("crc16", frame) if len(frame) == size else None

    def _consume(self, at: int, size: int) -> None:
        self._skip(at + size)
        self.skipped -= size
        if 0 not in self._starts:
            self._starts.insert(0, 0)

    def _skip(self, count: int) -> None:
        self.skipped += count
        self._stream, self._burst = self._stream[count:], max(0, self._burst - count)
        self._starts = [start - count for start in self._starts if start >= count]


def _request_size(head: bytes) -> int:
    """The size of the request that starts so; 0 if none does."""
    function = FUNCTIONS.get(head[1])
    if function is None:
        return 0
    if function.single or not function.writes:
        return _SHORT_FRAME
    size = head[_BYTE_COUNT_AT]
    return _SHORT_FRAME + 1 + size if size == function.size(int.from_bytes(head[4:6])) else 0


def _reply_size(head: bytes) -> int:
    """The same for a reply."""
    if head[1] & modbus.EXCEPTION_FLAG:
        return _BARE_REPLY
    function = FUNCTIONS.get(head[1])
    if function is None:
        return 0
    return _SHORT_FRAME if function.writes else _BARE_REPLY + head[2]


class AsciiRequests:
    def __init__(self) -> None:
        self.skipped = 0
        self._stream = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._stream + data).split(modbus.ASCII_END)
        self._stream = rest[-LONGEST_ASCII:]
        self.skipped += len(rest) - len(self._stream)
        return [message for line in lines if (message := self._decode(line))]

    def pause(self) -> list[bytes]:
        return []

    settle = pause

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
