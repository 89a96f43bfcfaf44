"""A Device on a PROFIBUS line."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ValidationError

from pndev.backends.ports import port_class
from pndev.device import Device
from pndev.engine import Engine, Options
from pndev.errors import ConfigError
from pndev.model.application import Application, State
from pndev.model.description import Model
from pndev.model.rack import Rack
from pndev.profibus import gsd
from pndev.profibus.engine import ProfibusEngine
from pndev.profibus.model import ProfibusSettings

_OF_ANY_DEVICE = ("name", "slots", "state_dir", "persist", "timing")


class ProfibusDevice(Device):
    """`options` are the keys of `[profibus]`, and those of Device that suit any bus."""

    _engine: ProfibusEngine

    def __init__(self, model: Model | str, port: str, **options: Any) -> None:
        common = {key: options.pop(key) for key in _OF_ANY_DEVICE if key in options}
        common["slots"] = common.get("slots") or None
        try:
            self._settings = ProfibusSettings(port=port, **options)
        except ValidationError as error:
            problems = (f"profibus.{found['loc'][0]}: {found['msg']}" for found in error.errors())
            raise ConfigError("\n".join(problems)) from None
        port_class(self._settings.line())
        super().__init__(model, "profibus", engine="profibus", snmp=None, **common)

    def _create_engine(
        self, name: str, rack: Rack, application: Application, options: Options
    ) -> Engine:
        return ProfibusEngine(rack, application, options, self._settings)

    @property
    def address(self) -> int:
        """The address that it answers to."""
        return self._engine.slave.address.number

    @property
    def port(self) -> str | None:
        """The name of the open port; for a pty, the path that the master opens."""
        port = self._engine.line.port if self._engine.line else None
        return port.name if port else None

    def __str__(self) -> str:
        return f"address {self.address} on {self.port or self._settings.port}"

    def _project_file(self) -> tuple[str, bytes]:
        with TemporaryDirectory() as folder:
            path = gsd.save(self.model, Path(folder))
            return path.name, path.read_bytes()

    def _why_unconnected(self) -> str:
        if self.state is State.OFF:
            return super()._why_unconnected()
        trouble = self._program.last_trouble or "check the master's address for it, and the wiring"
        return f"no master connected to {self}: {trouble}"
