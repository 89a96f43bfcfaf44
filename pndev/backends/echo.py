"""Removes what an adapter hears of its own sending."""

MAX_ECHO = 4096
# Turning an RS-485 line round can make a byte or two out of nothing.
_GLITCH = 2


class EchoFilter:
    def __init__(self) -> None:
        self._expected = self._held = b""
        self._slack = _GLITCH

    def expect(self, sent: bytes) -> None:
        self._expected = (self._expected + sent)[-MAX_ECHO:]
        self._slack = _GLITCH

    def remove(self, received: bytes) -> bytes:
        """What is no echo. Bytes that may be the start of one are held back until that is known."""
        if not self._expected:
            return received
        heard, self._held = self._held + received, b""
        if self._expected not in heard:
            for noise in range(min(self._slack, len(heard)) + 1):
                if self._expected.startswith(heard[noise:]):
                    self._held = heard[noise:]
                    self._slack -= noise
                    return heard[:noise]
        expected, self._expected = self._expected, b""
        return heard.replace(expected, b"", 1)
