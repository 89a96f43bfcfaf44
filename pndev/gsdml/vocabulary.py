"""What the reader and the writer both know of the format."""

import re

from pndev.model.description import INTERFACE_SUBSLOT

NAMESPACE = "http://www.profibus.com/GSDML/2003/11/DeviceProfile"
# Send clocks and MinDeviceInterval count in this unit.
TICK_US = 31.25
LAST_SLOT = 0x7FFF
NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NETWORK_SUBSLOTS = range(INTERFACE_SUBSLOT, 0x9000)

_TYPES_BY_SIZE = {
    1: "Integer8,Unsigned8,Unsigned8_S",
    2: "Integer16,Unsigned16,Unsigned8+Unsigned8,Unsigned16_S,Integer16_S,"
    "N2,V2,L2,R2,T2,D2,E2,X2,Unipolar2.16",
    3: "OctetString2+Unsigned8",
    4: "Integer32,Unsigned32,Float32,F_MessageTrailer4Byte,N4,T4,C4,X4,"
    "TimeOfDay without date indication,TimeDifference without date indication",
    5: "Float32+Status8,Float32+Unsigned8,F_MessageTrailer5Byte",
    6: "TimeOfDay with date indication,TimeDifference with date indication",
    7: "Date",
    8: "Integer64,Unsigned64,Float64,NetworkTime,NetworkTimeDifference,TimeStampDifferenceShort",
    12: "TimeStamp,TimeStampDifference",
}
# The V2.35 data types of a fixed number of bytes. Boolean is not among them: it is one bit.
TYPE_SIZES = {name: size for size, names in _TYPES_BY_SIZE.items() for name in names.split(",")}


def is_port(subslot: int) -> bool:
    return subslot in NETWORK_SUBSLOTS and subslot & 0xFF != 0


def is_interface(subslot: int) -> bool:
    return subslot in NETWORK_SUBSLOTS and subslot & 0xFF == 0
