"""Diagnoses as the PLC gets them: in alarms, in records and as state bits."""

from collections.abc import Collection, Iterable

from pndev.model.description import Model
from pndev.model.diagnosis import (
    STANDARD_ERRORS,
    ChannelDiagnosis,
    Diagnosis,
    ManufacturerDiagnosis,
    Severity,
)
from pndev.model.image import Subslot
from pndev.wire import alarm, modules
from pndev.wire.alarm import Change
from pndev.wire.codec import pack

_STATE_BITS: dict[Severity | None, int] = {
    Severity.FAULT: modules.STATE_FAULT,
    Severity.MAINTENANCE_REQUIRED: modules.STATE_MAINTENANCE_REQUIRED,
    Severity.MAINTENANCE_DEMANDED: modules.STATE_MAINTENANCE_DEMANDED,
}

# By the index's offset in its range: only in channel coding?, and which severities.
READ_FILTERS: dict[int, tuple[bool, Collection[Severity | None]]] = {
    0x0A: (True, {Severity.FAULT}),
    0x0B: (False, {Severity.FAULT}),
    0x0C: (False, {*Severity, None}),
    0x10: (True, {Severity.MAINTENANCE_REQUIRED}),
    0x11: (True, {Severity.MAINTENANCE_DEMANDED}),
    0x12: (False, {Severity.MAINTENANCE_REQUIRED}),
    0x13: (False, {Severity.MAINTENANCE_DEMANDED}),
}


def has_fault(subslot: Subslot) -> bool:
    return any(diagnosis.level is Severity.FAULT for diagnosis in subslot.diagnoses)


def state_bits(subslot: Subslot) -> int:
    return sum({_STATE_BITS.get(diagnosis.level, 0) for diagnosis in subslot.diagnoses})


def specifier_bits(subslot: Subslot) -> int:
    """What stands on the submodule after the event."""
    kinds = {type(diagnosis) for diagnosis in subslot.diagnoses}
    return (
        alarm.HAS_CHANNEL_DIAGNOSIS * (ChannelDiagnosis in kinds)
        | alarm.HAS_MANUFACTURER_DIAGNOSIS * (ManufacturerDiagnosis in kinds)
        | alarm.HAS_SUBMODULE_FAULT * has_fault(subslot)
    )


def _encode(diagnosis: Diagnosis, change: Change) -> tuple[int, bytes]:
    if isinstance(diagnosis, ManufacturerDiagnosis):
        return diagnosis.usi, diagnosis.data
    usi, severity = alarm.USI_CHANNEL, int(diagnosis.severity)
    if diagnosis.qualifier is not None:
        usi, severity = alarm.USI_QUALIFIED, alarm.SEVERITY_QUALIFIED
    elif diagnosis.extended is not None:
        usi = alarm.USI_EXTENDED
    codes = (diagnosis.error, diagnosis.extended or 0, diagnosis.value, diagnosis.qualifier or 0)
    return usi, alarm.channel_item(usi, diagnosis.channel, severity, change, *codes)


def alarm_payload(subslot: Subslot, diagnosis: Diagnosis, present: bool) -> bytes:
    """Call after the change."""
    change = Change.APPEARS
    channels = [d for d in subslot.diagnoses if isinstance(d, ChannelDiagnosis)]
    if not present and isinstance(diagnosis, ChannelDiagnosis):
        others = any(d.channel == diagnosis.channel for d in channels)
        change = Change.DISAPPEARS_OTHERS_STAY if others else Change.DISAPPEARS
    usi, item = _encode(diagnosis, change)
    # The severities' numbers are also their bits in the maintenance status.
    status = 0
    for standing in channels:
        status |= (standing.level or 0) | (standing.qualifier or 0)
    maintenance = status or diagnosis.level is not Severity.FAULT
    return (alarm.maintenance_item(status) if maintenance else b"") + pack("H", usi) + item


def read(subslots: Iterable[Subslot], offset: int) -> bytes:
    channel_coding_only, severities = READ_FILTERS[offset]
    blocks = []
    for subslot in subslots:
        items: dict[int, bytes] = {}
        for diagnosis in subslot.diagnoses:
            coded = isinstance(diagnosis, ChannelDiagnosis)
            if diagnosis.level in severities and (coded or not channel_coding_only):
                usi, item = _encode(diagnosis, Change.APPEARS)
                items[usi] = items.get(usi, b"") + item
        place = (subslot.submodule.api, subslot.slot, subslot.subslot)
        blocks += [alarm.diagnosis_block(*place, usi, data) for usi, data in items.items()]
    return b"".join(blocks)


def describe(diagnosis: Diagnosis) -> str:
    usi, item = _encode(diagnosis, Change.APPEARS)
    return alarm.describe_payload(pack("H", usi) + item).removesuffix(" appears")


def describe_in(model: Model, diagnosis: Diagnosis) -> str:
    """With the model's text for it, or else the standard's."""
    text = model.diagnosis_text(diagnosis)
    if not text and isinstance(diagnosis, ChannelDiagnosis):
        text = STANDARD_ERRORS.get(diagnosis.error, "")
    return describe(diagnosis) + (f" ({text})" if text else "")
