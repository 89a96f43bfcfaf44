"""Whether a Connect request makes sense, and asks for no more than the model offers."""

from pndev.model.description import MAX_FRAME_DATA, Model
from pndev.wire import connect, rpc
from pndev.wire.address import MAX_NAME, is_multicast
from pndev.wire.connect import INPUT, OUTPUT, AlarmCr, Ar, ConnectRequest, Expected, Iocr, refusal
from pndev.wire.connect_faults import AlarmField, ArField, ExpectedField, IocrField, require
from pndev.wire.ethernet import PROFINET, RT_CLASS_FRAME_IDS, TICK_NS
from pndev.wire.status import CallError

MIN_FRAME_DATA = 40
MAX_HOLD_TIME = 1.92
LONGEST_CYCLE_TICKS = 16384
_SEND_CLOCKS = [2**n for n in range(8)]
_RT_CLASS_3 = 3
_MAX_HOLD_FACTOR = 7680
_LAST_SLOT, _LAST_SUBSLOT = 0x7FFF, 0x9FFF
_MAX_RATIO = 512
_AR_TIMEOUTS, _ALARM_TIMEOUTS = range(1, 1001), range(1, 101)  # in 100 ms
_ALARM_RETRIES = range(3, 16)
_ALARM_LENGTHS = range(connect.MIN_ALARM_DATA, 1433)
_ALARM_OVER_UDP = 0x02
_HIGH_PRIORITY, _LOW_PRIORITY = 6, 5


def check(request: ConnectRequest, model: Model) -> None:
    """Raises Refusal."""
    _check_ar(request.ar)
    if request.ar.device_access:
        if request.iocrs or request.expected:
            raise refusal(CallError.UNKNOWN_BLOCK, "device access has no cyclic data")
        return
    directions = sorted(iocr.type for iocr in request.iocrs)
    require(
        set(directions) <= {INPUT, OUTPUT},
        IocrField.TYPE,
        "pndev does not do direct data exchange between devices: remove it from the project",
    )
    if not {INPUT, OUTPUT} <= set(directions):
        raise refusal(CallError.IOCR_MISSING, "it needs an input and an output CR")
    if len(directions) > 2:
        raise refusal(CallError.NO_RESOURCES, "pndev takes one input and one output CR")
    if len(request.alarm_crs) != 1:
        raise refusal(CallError.ALARM_CR_COUNT, "it needs exactly one alarm CR")
    expected = _check_expected(request.expected)
    for iocr in request.iocrs:
        _check_timing(iocr, model)
        _check_frame(iocr)
        _check_places(iocr, expected)
    _check_alarm_cr(request.alarm_crs[0])
    for what, size, limit in (
        ("inputs", sum(sub.input_size or 0 for sub in request.expected), model.max_inputs),
        ("outputs", sum(sub.output_size or 0 for sub in request.expected), model.max_outputs),
    ):
        message = f"{size} bytes of {what} are over this device's {limit}: remove modules"
        require(size <= limit, IocrField.LENGTH, message)


def _check_ar(ar: Ar) -> None:
    require(ar.type != connect.AR_IRT, ArField.TYPE, connect.NO_IRT)
    require(ar.type != connect.AR_REDUNDANT, ArField.TYPE, connect.NO_REDUNDANCY)
    wanted = connect.AR_SUPERVISOR if ar.device_access else connect.AR_SINGLE
    require(ar.type == wanted, ArField.TYPE, f"AR type {ar.type} is not supported")
    require(ar.uuid.int, ArField.UUID, "the AR's UUID is zero")
    require(not is_multicast(ar.mac), ArField.MAC, "the PLC's MAC address is a group address")
    require(rpc.object_ids(ar.object), ArField.OBJECT, "the PLC's object UUID is not PROFINET's")
    supported = ar.properties & (connect.AR_STATE | connect.AR_COMPANION) == connect.AR_ACTIVE
    require(supported, ArField.PROPERTIES, f"AR properties 0x{ar.properties:X} are not supported")
    require(ar.timeout_factor in _AR_TIMEOUTS, ArField.TIMEOUT, "its timeout is not 0.1 to 100 s")
    require(1 <= len(ar.name) <= MAX_NAME, ArField.NAME_LENGTH, "the PLC has no valid name")
    require(ar.name.isascii() and ar.name.isprintable(), ArField.NAME, "the PLC's name is not text")


def _check_expected(listed: list[Expected]) -> dict[tuple[int, int], Expected]:
    require(listed, ExpectedField.API_COUNT, "it lists no modules")
    places: dict[tuple[int, int], Expected] = {}
    idents: dict[int, int] = {}
    for sub in listed:
        where = f"slot {sub.slot}, subslot {sub.subslot}"
        require(sub.slot <= _LAST_SLOT, ExpectedField.SLOT, f"there is no slot {sub.slot}")
        require(sub.module_ident, ExpectedField.MODULE_IDENT, f"{where} has the module ident 0")
        one_module = idents.setdefault(sub.slot, sub.module_ident) == sub.module_ident
        require(one_module, ExpectedField.SLOT, f"slot {sub.slot} holds two modules")
        require(1 <= sub.subslot <= _LAST_SUBSLOT, ExpectedField.SUBSLOT, f"there is no {where}")
        require((sub.slot, sub.subslot) not in places, ExpectedField.SUBSLOT, f"{where} is twice")
        longest = max(sub.input_size or 0, sub.output_size or 0)
        require(
            sub.properties in (0, 0 if longest else connect.SUBMODULE_NO_STATUS),
            ExpectedField.PROPERTIES,
            f"{where} is a shared input or has reduced data: give it to one PLC, whole",
        )
        require(longest < MAX_FRAME_DATA, ExpectedField.LENGTH, f"{where} has too much data")
        places[sub.slot, sub.subslot] = sub
    return places


def _check_timing(iocr: Iocr, model: Model) -> None:
    require(iocr.rt_class != _RT_CLASS_3, IocrField.RT_CLASS, connect.NO_IRT)
    require(
        iocr.send_clock in _SEND_CLOCKS,
        IocrField.SEND_CLOCK,
        f"a send clock of {iocr.send_clock * TICK_NS / 1e6:g} ms is not supported: "
        "choose 0.25, 0.5, 1, 2 or 4 ms in the project",
    )
    shortest = model.min_cycle_us * 1000 // TICK_NS
    require(
        iocr.ratio <= _MAX_RATIO and shortest <= iocr.ticks <= LONGEST_CYCLE_TICKS,
        IocrField.RATIO,
        f"an update time of {iocr.period * 1000:g} ms is not supported: "
        f"choose {model.min_cycle_us / 1000:g} to 512 ms in the project",
    )
    require(1 <= iocr.phase <= iocr.ratio, IocrField.PHASE, "the phase is outside the cycle")
    require(
        iocr.send_offset == connect.ANY_SEND_OFFSET or iocr.send_offset < iocr.send_clock * TICK_NS,
        IocrField.SEND_OFFSET,
        "the send offset is outside the send clock",
    )
    require(
        1 <= iocr.hold_factor <= _MAX_HOLD_FACTOR and round(iocr.hold_time, 6) <= MAX_HOLD_TIME,
        IocrField.HOLD_FACTOR,
        f"a watchdog of {iocr.hold_time:g} s is not allowed: choose one cycle to {MAX_HOLD_TIME} s",
    )


def _check_frame(iocr: Iocr) -> None:
    require(iocr.ethertype == PROFINET, IocrField.ETHERTYPE, "pndev does not do RT over UDP")
    require(iocr.rt_class in RT_CLASS_FRAME_IDS, IocrField.RT_CLASS, "its RT class is not 1 or 2")
    require(
        MIN_FRAME_DATA <= iocr.length <= MAX_FRAME_DATA,
        IocrField.LENGTH,
        f"a frame has {MIN_FRAME_DATA} to {MAX_FRAME_DATA} bytes, not {iocr.length}",
    )
    require(
        iocr.type == OUTPUT or iocr.frame_id in RT_CLASS_FRAME_IDS[iocr.rt_class],
        IocrField.FRAME_ID,
        f"FrameID 0x{iocr.frame_id:04X} is not one of RT class {iocr.rt_class}",
    )
    require(
        _priority(iocr.tag) == _HIGH_PRIORITY, IocrField.TAG, "cyclic frames must have priority 6"
    )


def _priority(tag: int) -> int:
    # The VLAN id is not checked: real PLCs use others than 0.
    return tag >> 13


_DATA_FIELDS = (IocrField.DATA_SLOT, IocrField.DATA_SUBSLOT, IocrField.DATA_OFFSET)
_STATUS_FIELDS = (IocrField.STATUS_SLOT, IocrField.STATUS_SUBSLOT, IocrField.STATUS_OFFSET)


def _check_places(iocr: Iocr, expected: dict[tuple[int, int], Expected]) -> None:
    apis = {sub.api for sub in expected.values()}
    slots = {slot for slot, _ in expected}
    used = bytearray(iocr.length)
    for places, fields in ((iocr.data, _DATA_FIELDS), (iocr.statuses, _STATUS_FIELDS)):
        slot_field, subslot_field, offset_field = fields
        is_data = fields is _DATA_FIELDS
        seen = set()
        for api, slot, subslot, offset in places:
            where = f"slot {slot}, subslot {subslot}"
            require(api in apis, IocrField.API, f"API 0x{api:X} has data but no modules")
            require(slot in slots, slot_field, f"slot {slot} has data but no module")
            sub = expected.get((slot, subslot))
            size = None
            if sub and sub.api == api and (slot, subslot) not in seen:
                size = sub.input_size if (iocr.type == INPUT) == is_data else sub.output_size
            require(size is not None, subslot_field, f"{where} is unexpected or twice in a frame")
            seen.add((slot, subslot))
            if sub and not sub.has_status:
                continue
            end = offset + (size or 0) * is_data + 1
            free = end <= iocr.length and not any(used[offset:end])
            require(free, offset_field, f"{where} overlaps another or lies outside the frame")
            used[offset:end] = b"\1" * (end - offset)


def _check_alarm_cr(cr: AlarmCr) -> None:
    require(cr.type == connect.ALARM_CR_TYPE, AlarmField.TYPE, "the alarm CR has a wrong type")
    require(cr.ethertype == PROFINET, AlarmField.ETHERTYPE, "pndev does not do alarms over UDP")
    require(
        not cr.properties & _ALARM_OVER_UDP, AlarmField.PROPERTIES, "pndev has no alarms over UDP"
    )
    require(
        cr.timeout_factor in _ALARM_TIMEOUTS,
        AlarmField.TIMEOUT,
        "the alarm timeout is not 1 to 100",
    )
    require(cr.retries in _ALARM_RETRIES, AlarmField.RETRIES, "the alarm retries are not 3 to 15")
    require(
        cr.max_length in _ALARM_LENGTHS, AlarmField.LENGTH, "the alarm length is not 200 to 1432"
    )
    require(
        _priority(cr.tag_high) == _HIGH_PRIORITY,
        AlarmField.TAG_HIGH,
        "high alarms must have priority 6",
    )
    require(
        _priority(cr.tag_low) == _LOW_PRIORITY,
        AlarmField.TAG_LOW,
        "low alarms must have priority 5",
    )
