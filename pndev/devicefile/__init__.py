"""Device files: a device, its serial port and its back end in TOML. See docs/device-files.md."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from pndev import plugins
from pndev.backends import Area, SerialModel, SerialSettings, SerialSide, Settings
from pndev.backends.layout import Buffer, overlaps
from pndev.backends.link import Plan
from pndev.backends.ports import port_class
from pndev.backends.registry import BACKENDS, load_backend
from pndev.device import Device, with_ids
from pndev.devicefile import survey
from pndev.devicefile.messages import Problems, validated
from pndev.devicefile.plant import PlantTable, lists_devices
from pndev.devicefile.product import product_model
from pndev.devicefile.schema import FORMAT, TopTable
from pndev.devicefile.text import read_tables
from pndev.devicefile.vendor import with_gsdml
from pndev.engine import Snmp
from pndev.errors import ConfigError
from pndev.model.application import State
from pndev.model.description import Model
from pndev.net.namespace import Interface
from pndev.profibus import ProfibusDevice
from pndev.profibus.model import as_slave

__all__ = ["DeviceFile"]

T = TypeVar("T")

_MAX_PROBLEMS = 20


@dataclass(frozen=True)
class DeviceFile:
    """A device file whose keys and values are right. `model` has its settings and ids applied."""

    path: Path | None
    model: Model
    top: TopTable
    plan: Plan | None
    port: str | None = None

    @classmethod
    def read(cls, path: str | os.PathLike[str], port: str | None = None) -> Self:
        """Raises ConfigError, naming the file and the key. `port` replaces `serial.port`."""
        return cls.from_tables(read_tables(Path(path)), Path(path), port)

    @classmethod
    def from_tables(
        cls, tables: Mapping[str, Any], path: Path | None = None, port: str | None = None
    ) -> Self:
        """The same from nested dicts, as tomllib gives them."""
        folder = path.absolute().parent if path else None
        try:
            _check_format(tables)
            if lists_devices(tables):
                raise Problems("this is a plant file; give the source of one of its devices")
            top = validated(TopTable, dict(tables), "", folder)
            model = _model(top, folder)
            _check_slots(model, top.slots)
            if "profibus" in tables:
                _under("profibus", lambda: as_slave(model))
            return cls(path, model, top, _plan(model, top, folder, port), port)
        except Problems as problems:
            raise _error(path, problems.args) from None

    @property
    def backend_name(self) -> str | None:
        return str(_backend_name(self.model, self.top)) if self.plan else None

    @property
    def snmp(self) -> Snmp | None:
        return self.top.snmp.chosen()

    def areas(self) -> list[Area]:
        return self.plan.settings.areas() if self.plan else []

    def modules(self) -> list[survey.Placed]:
        return survey.listed_modules(self.model, self.top.slots)

    def sizes(self) -> dict[Buffer, int]:
        """The bytes that the listed modules cover; with no list, the most that a PLC's can."""
        if self.top.slots is None:
            return _limits(self.model)
        return survey.covered(self.modules())

    def conflicts(self) -> list[str]:
        """Overlaps that would corrupt data. A device with any does not run."""
        return [survey.overlap_text(o) for o in overlaps(self.areas()) if survey.is_harmful(o)]

    def warnings(self) -> list[str]:
        shared = [o for o in overlaps(self.areas()) if not survey.is_harmful(o)]
        own = self.plan.settings.warnings() if self.plan else []
        return own + [survey.overlap_text(overlap) for overlap in shared]

    def device(
        self, interface: str | Interface | Sequence[str | Interface] | None = None, **options: Any
    ) -> Device:
        """The device, not yet started. `options` are Device's, and win over the file's."""
        self._refuse_conflicts()
        top = self.top
        if not interface and top.profibus.port:
            return self.profibus_device(**options)
        if not (interface := interface or top.interface):
            raise _error(self.path, ["interface: it is missing; give it here, or with -i"])
        own = top.model_dump(include={"name", "ip", "slots", "state_dir", "engine", "timing"})
        own["snmp"] = self.snmp
        return self._equip(Device(self.model, interface, **own | options))

    def profibus_device(self, port: str | None = None, **options: Any) -> Device:
        """The same as a DP slave. `options` are ProfibusDevice's, and win over the file's."""
        table = self.top.profibus
        if not (port or table.port):
            raise _error(self.path, ["profibus.port: it is missing; give it, or use --profibus"])
        folder = self.path.absolute().parent if self.path else None
        own = self.top.model_dump(include={"name", "slots", "state_dir", "timing"})
        own |= table.model_dump(exclude={"port"})
        port = port or port_from_folder(str(table.port), folder)
        return self._equip(ProfibusDevice(self.model, port, **own | options))

    def _equip(self, device: Device) -> Device:
        if self.plan:
            SerialSide(
                device, self.plan.backend, settings=self.plan.settings, serial=self.plan.serial
            )
            _watch_project(device)
        self._warn(device)
        return device

    def reload(self, device: Device) -> Self:
        """Read the file again and give the running `device` its `[serial]` and `[backend]`.

        If anything is wrong with it, this raises and the device runs on as it was.
        """
        if self.path is None:
            raise ConfigError("there is no device file to read again")
        new = self.read(self.path, self.port)
        new._refuse_conflicts()
        changed = [
            key
            for key in TopTable.model_fields
            if key not in ("serial", "backend") and getattr(new.top, key) != getattr(self.top, key)
        ]
        if (new.plan is None) != (self.plan is None):
            changed.append("backend")
        if changed:
            raise _error(self.path, [f"{key}: changing this needs a restart" for key in changed])
        if new.plan and device.serial:
            device.serial.replace(
                new.plan.backend, settings=new.plan.settings, serial=new.plan.serial
            )
            _report_outside(device)
        new._warn(device)
        return new

    def _refuse_conflicts(self) -> None:
        if conflicts := self.conflicts():
            raise _error(self.path, conflicts)

    def _warn(self, device: Device) -> None:
        for warning in self.warnings():
            device.report("config", f"{self.path or self.model.name}: {warning}", logging.WARNING)


def read_plant(path: Path) -> PlantTable:
    tables = read_tables(path)
    try:
        _check_format(tables)
        return validated(PlantTable, tables, "", path.absolute().parent)
    except Problems as problems:
        raise _error(path, problems.args) from None


def _check_format(tables: Mapping[str, Any]) -> None:
    if isinstance(written := tables.get("format"), int) and written > FORMAT:
        raise Problems(f"format: {written} is for a newer pndev; upgrade this one")


def _error(path: Path | None, problems: Sequence[str]) -> ConfigError:
    lines = [f"{path}: {problem}" if path else problem for problem in problems[:_MAX_PROBLEMS]]
    if len(problems) > _MAX_PROBLEMS:
        lines.append(f"and {len(problems) - _MAX_PROBLEMS} more")
    return ConfigError("\n".join(lines))


def _under(key: str, produce: Callable[[], T]) -> T:
    try:
        return produce()
    except ConfigError as error:
        raise Problems(f"{key}: {error}") from error


def _plain_model(top: TopTable) -> Model:
    name, path = top.model, top.gsdml
    if top.access_point is not None and not path:
        raise Problems("access_point: it names one in a vendor's file; give that as `gsdml`")
    if top.product:
        if name is not None or path:
            raise Problems("product: it takes the place of `model` and `gsdml`; remove those")
        return product_model(top.product, top.device_id)
    if name is not None:
        return _under("model", lambda: plugins.load_model(name))
    if not path:
        raise Problems("model: it is missing; give one from `pndev list`, `gsdml` or [product]")
    from pndev.gsdml.read import load

    return _under("gsdml", lambda: load(path).model_of(top.access_point))


def _model(top: TopTable, folder: Path | None) -> Model:
    model = _plain_model(top)
    if isinstance(model, SerialModel):
        chosen = replace(
            model, settings=validated(type(model.settings), top.settings, "settings", folder)
        )
        model = _under("settings", lambda: chosen.configure(chosen) if chosen.configure else chosen)
    else:
        validated(Settings, top.settings, "settings", folder)
    if top.model and (path := top.gsdml):
        model = _under("gsdml", lambda: with_gsdml(model, path, top.access_point))
    return with_ids(model, top.vendor_id, top.device_id)


def _limits(model: Model) -> dict[Buffer, int]:
    return {"inputs": model.max_inputs, "outputs": model.max_outputs}


def _check_slots(model: Model, slots: Mapping[int, str] | None) -> None:
    for slot, module in (slots or {}).items():
        try:
            survey.listed_modules(model, {slot: module})
        except ConfigError as error:
            raise Problems(f"slots: slot {slot}: {error}") from None
    sizes = survey.covered(survey.listed_modules(model, slots))
    for buffer, most in _limits(model).items():
        if sizes[buffer] > most:
            raise Problems(
                f"slots: these modules have {sizes[buffer]} bytes of {buffer}; "
                f"{model.name} takes at most {most} with these settings"
            )


def _backend_name(model: Model, top: TopTable) -> Any:
    default = model.backend if isinstance(model, SerialModel) else None
    return (top.backend or {}).get("type", default)


def _plan(model: Model, top: TopTable, folder: Path | None, port: str | None) -> Plan | None:
    own = model if isinstance(model, SerialModel) else None
    table = {key: value for key, value in (top.backend or {}).items() if key != "type"}
    name = _backend_name(model, top)
    needed = name is not None and not (own and own.serial_optional)
    if not needed and top.backend is None and top.serial is None and port is None:
        return None
    if not isinstance(name, str):
        raise Problems(
            f"backend.type: a serial port on {model.name} needs a device file that names its "
            f"back end; give one of {', '.join(plugins.names(BACKENDS))}, or module:Class"
        )
    backend = _under("backend.type", lambda: load_backend(name, folder))
    serial = validated(
        SerialSettings, {**(own.serial if own else {}), **(top.serial or {})}, "serial", folder
    )
    serial = serial.model_copy(update={"port": port or port_from_folder(serial.port, folder)})
    _under("serial.port", lambda: port_class(serial))
    return Plan(backend, validated(backend.Settings, table, "backend", folder), serial)


def port_from_folder(port: str, folder: Path | None) -> str:
    """A relative path of a tty or of a pty's link starts at the device file's folder."""
    scheme, path = ("pty:", port[4:]) if port.startswith("pty:") else ("", port)
    if not path or (not scheme and (":" in path.partition("/")[0] or path.upper()[:3] == "COM")):
        return port
    return scheme + os.path.join(folder or "", os.path.expanduser(path))


def _watch_project(device: Device) -> None:
    was_connected = False

    def check(state: State) -> None:
        nonlocal was_connected
        if state.connected and not was_connected:
            _report_outside(device)
        was_connected = state.connected

    device.on_state(check)


def _report_outside(device: Device) -> None:
    backend = device.serial.backend if device.serial else None
    if backend and device.state.connected:
        sizes = survey.covered(survey.placed_modules(device.slots))
        if found := survey.outside(backend.settings.areas(), sizes):
            more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
            device.report("config", found[0] + more, logging.WARNING)
