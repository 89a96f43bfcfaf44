"""The pnet engine's gate with no network, before a p-net that agrees to all and says nothing."""

from pathlib import Path
from uuid import UUID

from pndev.engine.pnet.build import Build
from pndev.engine.pnet.connection import Connections
from pndev.engine.pnet.gate import Gate
from pndev.engine.pnet.mirror import Mirror
from tests.engines.kit import MODEL, PROJECT
from tests.support.bench import Bench

_LIMITS = {"SLOTS": 5, "SUBSLOTS": 3, "PHYSICAL_PORTS": 1, "SESSION_BUFFER_SIZE": 4500}


class OfflineGate(Bench):
    def __init__(self):
        super().__init__(MODEL)
        self.passed = []
        build = Build(Path(), _LIMITS)
        mirror = Mirror(self.rack, build, lambda *_: 0)
        self.connections = Connections(self.context, mirror, lambda *_: 0)
        self.gate = Gate(
            self.context, build, self.connections, self.stack.station, self.send_answer, self._pass
        )

    def _pass(self, datagram, source, answers):
        self.passed.append(datagram)
        return True

    def open_cyclic(self, plan, data, status, listener):
        return self.connections.open(listener)

    def known_plc(self, number):
        """Its UUIDs are the same in every run."""
        plc = self.plc(PROJECT, number, cycle=0.008)
        plc.activity = UUID(int=number)
        plc.request = plc.project.request(plc.activity, plc.mac, f"plc-{number}")
        return plc
