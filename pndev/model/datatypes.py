"""The names of GSDML's data types, and their sizes."""

TEXT = "VisibleString"
BYTES = "OctetString"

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
LATER_TYPE_SIZES = {"Integer32_S": 4, "Unsigned32_S": 4, "Float64+Status8": 9}
_ANY_LENGTH = (TEXT, BYTES, "OctetString_S", "UnicodeString8", "61131_STRING", "61131_WSTRING")
VALUE_TYPES = (*TYPE_SIZES, *LATER_TYPE_SIZES, "Boolean", *_ANY_LENGTH)
