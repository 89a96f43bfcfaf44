"""The TFTP service with no network, on a fake clock."""

from contextlib import ExitStack
from types import SimpleNamespace
from unittest import mock

from pndev import ConfigError
from pndev.devices.dsiemod.tftp import TftpServer

HOST = "192.0.2.1"


def block(number, data):
    return b"\0\3" + (number % 0x10000).to_bytes(2) + data


class Socket:
    def __init__(self, rig):
        self._rig, self.closed = rig, False

    def sendto(self, datagram, _=None):
        self._rig.answers.append(datagram)

    def recvfrom(self, size):
        return self.incoming[:size], self.peer

    def connect(self, peer):
        self.peer = peer

    def close(self):
        self.closed = True

    def getsockname(self):
        return "192.0.2.10", 69

    send, recv = sendto, recvfrom
    bind = settimeout = lambda *_: None


class TftpRig(ExitStack):
    def __init__(self, limit):
        super().__init__()
        self.now, self.limit = 0.0, lambda name: limit
        self.answers, self.files, self.complaints, self._sockets = [], [], [], []
        sockets = SimpleNamespace(
            socket=self._open, gethostbyname=str, timeout=TimeoutError, AF_INET=0, SOCK_DGRAM=0
        )
        self.enter_context(mock.patch("tftpy.TftpContexts.socket", sockets))
        self.server = TftpServer(Socket(self), self, self.complaints.append, lambda: self.now)

    def _open(self, *_):
        self._sockets = [*(sock for sock in self._sockets if not sock.closed), Socket(self)]
        return self._sockets[-1]

    @property
    def open_sockets(self):
        return sum(not sock.closed for sock in self._sockets)

    def accept(self, name, content):
        if not content:
            raise ConfigError("the file is empty")
        self.files.append((name, content))

    def request(self, datagram, sender_port=1000):
        self.server.requested(datagram, (HOST, sender_port))

    def send(self, datagram):
        """To the transfer's own port. Returns the last answer."""
        self.server.transfer.incoming = datagram
        self.server.transfer_readable()
        return self.answers[-1]

    def advance(self, seconds):
        self.now += seconds
        self.server.tick()
