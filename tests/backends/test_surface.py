"""Bundled back ends need no more than the public names of pndev.backends."""

import ast
from pathlib import Path

import pytest

import pndev
from pndev import ConfigError, Device, backends, plugins
from pndev.backends import BackendSettings, SerialSettings, SerialSide, Settings
from pndev.backends.registry import BACKENDS, load_backend

ROOT = Path(__file__).parents[2]
PUBLIC = {*pndev.__all__, *backends.__all__}
# Frames and protocols that stand on the public names alone, as this file shows.
GATEWAY = "pndev.backends.gateway"


@pytest.mark.parametrize("name", plugins.names(BACKENDS))
def test_a_bundled_back_end_imports_only_what_a_stranger_can(name):
    package = load_backend(name).__module__.rpartition(".")[0]
    for path in (ROOT / package.replace(".", "/")).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if not isinstance(node, ast.ImportFrom) or node.module.startswith((package, GATEWAY)):
                continue
            if node.module.startswith("pndev" if package == GATEWAY else "pndev.backends"):
                assert {alias.name for alias in node.names} <= PUBLIC, path


def attach(*arguments, **options):
    return SerialSide(Device("loopback", "unused0"), *arguments, **options)


def test_a_serial_side_takes_a_name_and_tables_or_instances():
    by_table = attach("modbus-slave", settings={"unit": 7}, serial={"baud": 300})._link.plan
    assert (by_table.settings.unit, by_table.serial.baud) == (7, 300)
    again = attach(by_table.backend, settings=by_table.settings, serial=SerialSettings(baud=300))
    assert again._link.plan == by_table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"unit": 300}}, "settings.unit: .* 247"),
        ({"serial": {"stop_bits": True}}, "serial.stop_bits: .* 1 or 2"),
        ({"settings": BackendSettings()}, "instance of ModbusSlaveSettings"),
        ({"serial": Settings()}, "instance of SerialSettings"),
    ],
)
def test_wrong_settings_from_python_are_explained(options, message):
    with pytest.raises(ConfigError, match=message):
        attach("modbus-slave", **options)
