"""A device's diagnoses, as the extended part of a slave's diagnosis."""

from collections.abc import Iterable
from itertools import islice

from pndev.model.diagnosis import WHOLE_SUBMODULE, ChannelDiagnosis, Diagnosis

MAX_DIAGNOSES = 8
_STANDARD_SIZE, _BLOCK_SIZE = 6, 3
MAX_SIZE = _STANDARD_SIZE + _BLOCK_SIZE * MAX_DIAGNOSES
_CHANNEL_BLOCK, _IN_AND_OUT = 0x80, 0xC0
_LAST_CHANNEL, _LAST_ERROR, _PLAIN_ERROR = 63, 31, 9


def extended(diagnoses: Iterable[Diagnosis]) -> bytes:
    return b"".join(map(_block, islice(diagnoses, MAX_DIAGNOSES)))


def _block(diagnosis: Diagnosis) -> bytes:
    """A channel diagnosis of the one module. What DP has no room for becomes a plain error."""
    channel, error = WHOLE_SUBMODULE, _PLAIN_ERROR
    if isinstance(diagnosis, ChannelDiagnosis):
        channel = diagnosis.channel
        error = diagnosis.error if diagnosis.error <= _LAST_ERROR else error
    return bytes(
        [_CHANNEL_BLOCK, _IN_AND_OUT | (channel if channel <= _LAST_CHANNEL else 0), error]
    )
