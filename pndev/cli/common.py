"""Options and helpers that several commands share."""

import signal
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from pndev.engine import ENGINES
from pndev.errors import ConfigError
from pndev.model.slots import SlotKey
from pndev.sources import is_gsdml as is_gsdml
from pndev.sources import load_file as load_file
from pndev.sources import load_source as load_source

if TYPE_CHECKING:
    pass


def number(text: str) -> int:
    """Decimal, with leading zeros too, or hexadecimal after 0x."""
    text = text.strip()
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise ConfigError(f"{text!r} is not a number; write it like 42 or 0x2A") from None


def slot_key(text: str) -> SlotKey:
    """SLOT or SLOT.SUBSLOT."""
    slot, dot, subslot = text.partition(".")
    return (number(slot), number(subslot)) if dot else number(slot)


def assignments(texts: Iterable[str], form: str) -> list[tuple[str, str]]:
    pairs = [text.partition("=") for text in texts]
    for key, equals, _ in pairs:
        if not equals:
            raise ConfigError(f"{key!r} needs the form {form}")
    return [(key.strip(), value.strip()) for key, _, value in pairs]


interface_option = click.option(
    "-i", "--interface", required=True, metavar="IFACE", help="The Ethernet interface."
)
vendor_id_option = click.option(
    "--vendor-id", type=number, metavar="N", help="Use this vendor id, such as 0x002A."
)
device_id_option = click.option("--device-id", type=number, metavar="N", help="Use this device id.")
no_snmp_option = click.option("--no-snmp", is_flag=True, help="Do without SNMP.")
engine_option = click.option(
    "--engine", type=click.Choice(ENGINES), help="What speaks PROFINET.  [default: native]"
)
SECONDS = click.FloatRange(0, 10**9, min_open=True)


def stop_event() -> threading.Event:
    """An event that SIGINT and SIGTERM set, so that the command ends in good order."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread, since the handler may interrupt code that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def hex_text(data: bytes, most: int = 16) -> str:
    return data[:most].hex(" ") + (" …" if len(data) > most else "")
