"""The diagnoses that a file gives a text."""

from collections.abc import Iterator

from pndev.gsdml.document import Document, children
from pndev.gsdml.items import Names
from pndev.model.diagnosis import (
    LAST_MANUFACTURER_USI,
    ChannelDiagnosis,
    Diagnosis,
    ManufacturerDiagnosis,
)


def read_diagnoses(doc: Document) -> dict[str, Diagnosis]:
    found = [(text, diagnosis) for text, diagnosis in _listed(doc) if text]
    names = Names(text for text, _ in found)
    return {names.unique(text): diagnosis for text, diagnosis in found}


def _listed(doc: Document) -> Iterator[tuple[str, Diagnosis]]:
    for item in children(doc.process, "ChannelDiagList/*"):
        error = doc.number(item, "ErrorType", 0xFFFF)
        yield doc.text(item, "Name"), ChannelDiagnosis(error)
        for detail in children(item, "*/*"):
            if detail.get("ErrorType") is not None:
                extended = doc.number(detail, "ErrorType", 0xFFFF)
                yield doc.text(detail, "Name"), ChannelDiagnosis(error, extended=extended)
    for item in children(doc.process, "UnitDiagTypeList/UnitDiagTypeItem"):
        usi = doc.number(item, "UserStructureIdentifier", 0xFFFF)
        if usi <= LAST_MANUFACTURER_USI:
            yield doc.text(item, "Name"), ManufacturerDiagnosis(usi)
