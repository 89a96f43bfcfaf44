"""SNMP datagrams, built and taken apart without pysnmp."""

V1, V2C = 0, 1
GET, NEXT, RESPONSE, SET, BULK, INFORM = 0xA0, 0xA1, 0xA2, 0xA3, 0xA5, 0xA6
NULL, NO_OBJECT, NO_INSTANCE, END = b"\x05\0", b"\x80\0", b"\x81\0", b"\x82\0"


def tlv(tag, body):
    size = len(body)
    if size < 128:
        return bytes([tag, size]) + body
    return (
        bytes([tag])
        + (b"\x81" + bytes([size]) if size < 256 else b"\x82" + size.to_bytes(2))
        + body
    )


def integer(value, tag=2):
    return tlv(tag, value.to_bytes(value.bit_length() // 8 + 1, signed=True))


def text(value):
    return tlv(4, value)


def oid(dotted):
    first, second, *rest = map(int, dotted.split("."))
    body = b""
    for arc in (40 * first + second, *rest):
        shifts = range((arc.bit_length() - 1) // 7 * 7, 0, -7)
        body += bytes([*(arc >> shift & 0x7F | 0x80 for shift in shifts), arc & 0x7F])
    return tlv(6, body)


def split(item):
    """The items inside a constructed item."""
    parts, rest = [], item[header(item)[0] :]
    while rest:
        size = sum(header(rest))
        parts.append(rest[:size])
        rest = rest[size:]
    return parts


def header(item):
    if item[1] < 128:
        return 2, item[1]
    end = 2 + item[1] - 128
    return end, int.from_bytes(item[2:end])


def request(version, operation, *bindings, community=b"public", counts=(0, 0), request_id=77):
    pairs = [(each, NULL) if isinstance(each, str) else each for each in bindings]
    listed = tlv(0x30, b"".join(tlv(0x30, oid(name) + value) for name, value in pairs))
    pdu = tlv(operation, b"".join(map(integer, (request_id, *counts))) + listed)
    return tlv(0x30, integer(version) + text(community) + pdu)


def nested(tag, depth):
    item = text(b"a")
    for _ in range(depth):
        item = tlv(tag, item)
    return item
