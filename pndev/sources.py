"""What a SOURCE stands for: a model's name, a device file, a plant file or a GSDML file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from pndev import plugins
from pndev.errors import ConfigError
from pndev.gsdml import read_gsdml
from pndev.model.description import Model

if TYPE_CHECKING:
    from pndev.devicefile import DeviceFile


def is_toml(source: str) -> bool:
    return Path(source).suffix.lower() == ".toml"


def is_plant_file(source: str) -> bool:
    if not is_toml(source):
        return False
    from pndev.devicefile.plant import lists_devices
    from pndev.devicefile.text import read_tables

    return lists_devices(read_tables(Path(source)))


def is_gsdml(source: str) -> bool:
    return Path(source).suffix.lower() in (".xml", ".zip")


def load_source(source: str) -> Model:
    """The model of that name, or the one in that GSDML file."""
    if is_gsdml(source):
        return read_gsdml(source)
    if os.sep in source or (os.path.isfile(source) and source not in plugins.names(plugins.MODELS)):
        raise unknown_ending(source)
    return plugins.load_model(source)


def unknown_ending(source: str) -> ConfigError:
    if source in plugins.names(plugins.MODELS):
        return ConfigError(f"{source} is a model; give a file, such as a device file that names it")
    if os.path.isdir(source):
        return ConfigError(f"{source} is a folder; give the .toml, .xml or .zip file in it")
    if source.endswith(".py"):
        return ConfigError(
            f"{source} is Python: run it with python, or register its model in the entry-point "
            f"group {plugins.MODELS}"
        )
    return ConfigError(
        f"{source}: its name must end in .toml for a device or plant file, "
        "or in .xml or .zip for GSDML; rename it"
    )


def load_file(source: str, port: str | None = None) -> "DeviceFile | None":
    """That device file, or one of defaults for a model with a serial side; else None."""
    is_file = is_toml(source)
    if is_gsdml(source) and port:
        raise ConfigError("--serial needs a device file or a model with a serial side")
    # Asked by attribute, so that other models do not pay for loading pydantic.
    if is_gsdml(source) or not (is_file or port or hasattr(load_source(source), "backend")):
        return None
    from pndev.devicefile import DeviceFile

    if is_file:
        return DeviceFile.read(source, port)
    return DeviceFile.from_tables({"model": source}, port=port)
