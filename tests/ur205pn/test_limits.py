"""A far end that floods the line, under a cap on memory and CPU time."""

import logging.handlers

from pndev.devices.ur205pn.frames import Command
from pndev.devices.ur205pn.objects import codes_of
from pndev.devices.ur205pn.pkw import PkwTable
from pndev.devices.ur205pn.session import Session
from pndev.testing import Rig
from tests.support.capped import capped
from tests.ur205pn import manual

NOISE = [bytes(4096)] * 5000 + [b"PN >\2\x0a\xff\xff" * 512] * 50 + [b"PN >\1\1\0\xff" * 512] * 5


def flood():
    rig = Rig("ur205pn", model="ur205pn")
    for data in [(manual.RESET + manual.CONFIGURE_SIX) * 100] * 10 + NOISE:
        rig.feed(data)
    card_lines = [event for event in rig.events if event.kind == "card"]
    rig.connect(manual.SIX)

    logging.getLogger("pndev").addHandler(log := logging.handlers.BufferingHandler(10_000))
    sent = []
    host = Session(codes_of(manual.SIX.values()), PkwTable({}), sent.append)
    for data in [manual.frame(Command.CARD_STATUS, "0177") * 300] * 10 + NOISE:
        host.step(data, 0.0)
    host.step(bytes(300) + manual.IDLE[0], 0.0)
    return (len(card_lines), rig.take()[-1]), (len(log.buffer), sent[-1])


def test_both_ends_keep_little_log_little_and_go_on():
    card, host = capped(flood, megabytes=15)
    assert card == (11, manual.AGREED)
    assert host == (11, manual.CONFIGURE_SIX)
