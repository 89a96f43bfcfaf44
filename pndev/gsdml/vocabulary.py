"""What the reader and the writer both know of the format."""

import re

from pndev.model.description import INTERFACE_SUBSLOT

NAMESPACE = "http://www.profibus.com/GSDML/2003/11/DeviceProfile"
# Send clocks and MinDeviceInterval count in this unit.
TICK_US = 31.25
LAST_SLOT = 0x7FFF
NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NETWORK_SUBSLOTS = range(INTERFACE_SUBSLOT, 0x9000)


def is_port(subslot: int) -> bool:
    return subslot in NETWORK_SUBSLOTS and subslot & 0xFF != 0


def is_interface(subslot: int) -> bool:
    return subslot in NETWORK_SUBSLOTS and subslot & 0xFF == 0
