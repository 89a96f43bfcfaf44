"""The module on a fake clock, with the host class on the other end of the line."""

from pndev import RecordRequest
from pndev.backends import Port, SerialSettings
from pndev.devices import dsiemod
from pndev.devices.dsiemod import Host
from pndev.testing import Rig


class RigPort(Port):
    def __init__(self, rig):
        super().__init__(SerialSettings(baud=115200))
        self._rig = rig

    def fileno(self):
        return -1

    def read(self):
        return b"".join(self._rig.take())

    def receive(self, timeout):
        return self.read()

    def write(self, data):
        self._rig.advance(0.002)
        self._rig.feed(data)

    def close(self):
        pass


class Scripted(Port):
    """A module that is no more than `answer(request)`, which gives the pieces of its reply."""

    def __init__(self, answer):
        super().__init__(SerialSettings(baud=115200))
        self._answer, self._pieces = answer, []

    def write(self, data):
        self._pieces = list(self._answer(data))

    def receive(self, timeout):
        return self._pieces.pop(0) if self._pieces else b""

    fileno = read = close = None


def replies(sizes):
    """Good data for the reply of each function that has a structure, and one refusal."""
    rows = dsiemod.IoCfg(1, 1, 2, 3, 4, 5, 6), dsiemod.IoCfg(2, 1, 2, 3, 1, 0, 4)
    parameters = bytes.fromhex("0064 0002 0005 0065 0000")
    structures = (
        dsiemod.DevInfo("sn", 1, 1, "1.2.3.4", "", "", dsiemod.FactoryCfg()),
        dsiemod.DevState(1, 1, 0, (1, 0)),
        dsiemod.NetParam("1.2.3.4", "", "", ("02:00:00:00:00:01",)),
        dsiemod.SlaveState(1, 1, 3, 0),
        dsiemod.SlaveCfg(0, 1, 1, 3, 5, 5, 10, "name", rows, parameters),
    )
    return {
        **{function: one._pack(sizes) for function, one in enumerate(structures, start=1)},
        6: b"12345",
        7: bytes.fromhex("0001 0100 0001 0001 0007 0002 aabb"),
        9: bytes.fromhex("0003 0000 00000001"),
        10: b"\0\1",
        12: b"\0\1ping",
        0x86: bytes.fromhex("02 00 0003"),
    }


def module(settings=None, **options):
    """A rig, and a host that has sent its 68."""
    rig = Rig("lbus", settings, **{"model": "dsiemod", **options})
    host = Host(RigPort(rig))
    host.init()
    return rig, host


def ask(rig, request):
    """Frames in hex."""
    rig.advance(0.002)
    rig.feed(bytes.fromhex(request))
    return b"".join(rig.take()).hex(" ").upper()


def record(rig, slot, index, data=None, length=100):
    """The PLC's write of `data`, or its read; returns the Future of the answer."""
    size = length if data is None else len(data)
    answer = rig.device._program.record(RecordRequest(rig.device.slots[slot], index, size, data))
    rig.advance(0)
    return answer


def events(host):
    return [(event.code, event.value) for event in iter(host.get_event, None)]


def log(rig):
    return "\n".join(event.message for event in rig.events)
