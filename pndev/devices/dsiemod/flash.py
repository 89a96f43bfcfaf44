"""What the module keeps over a restart, in the device's stored state."""

from contextlib import suppress

from pndev import ConfigError, Device
from pndev.devices.dsiemod import factory_cfg
from pndev.devices.dsiemod.factory_cfg import FactoryCfg
from pndev.devices.dsiemod.model import check_ids

STARTS = "dsiemod.starts"
USER_PARAMETERS = "dsiemod.user-parameters"
FIRMWARE = "dsiemod.firmware"
FACTORY_CFG = "dsiemod.factory_cfg"


def restarts(device: Device) -> int:
    return int.from_bytes(device.recall(STARTS) or b"") & 0xFF


def count_start(device: Device) -> None:
    count = 0 if device.recall(STARTS) is None else restarts(device) + 1 & 0xFF
    device.remember(STARTS, bytes([count]))


def uploaded_cfg(device: Device) -> FactoryCfg | None:
    """The one that was put by TFTP, if the module goes by it."""
    with suppress(ConfigError):
        cfg = factory_cfg.parse(device.recall(FACTORY_CFG) or b"")
        check_ids(device.model, cfg)
        return cfg
    return None
