"""The ways in which a connection ends. Each gets the site, a link that carries data, and chance."""

from pndev.controller import Discovery
from pndev.wire.dcp import Reset
from tests.support import DEVICE_NAME, eventually

_PASSING_FAULTS = [
    {"kind": "wire_break", "slot": 1, "channel": 0},
    {"kind": "pulled_module", "slot": 1},
    {"kind": "wrong_module", "slot": 1},
    {"kind": "bad_status"},
    {"kind": "frozen_inputs"},
    {"kind": "late_frames", "delay": 0.001},
    {"kind": "dropped_frames", "every": 2},
    {"kind": "refused_record", "index": 1},
]


def release(site, link, chance):
    link.close()
    site.until_unconnected()


def abort_alarm(site, link, chance):
    link.drop()
    site.until_unconnected()


def plc_vanishes(site, link, chance):
    link.drop(tell_device=False)
    site.until_unconnected()


def plc_restarts(site, link, chance):
    """The next Connect comes while this connection still stands."""
    link.drop(tell_device=False)


def link_flap(site, link, chance):
    site.adapter.set_carrier(False)
    site.until_unconnected()
    link.drop(tell_device=False)
    site.adapter.set_carrier(True)


def half_a_start_up(site, link, chance):
    link.close()
    half = site.link()
    for step in (half.open, half.write_parameters, half.end_parameters)[: chance.randint(1, 3)]:
        step()
    half.drop(tell_device=chance.random() < 0.5)


def _by_a_tool(site, link, action):
    mac = site.find().mac
    with Discovery(site.plc.interface) as tool:
        action(tool, mac)
        eventually(lambda: link.ended)
        tool.set_name(mac, DEVICE_NAME)


def rename(site, link, chance):
    _by_a_tool(site, link, lambda tool, mac: tool.set_name(mac, f"n{chance.getrandbits(32)}"))


def factory_reset(site, link, chance):
    _by_a_tool(site, link, lambda tool, mac: tool.reset(mac, Reset.FACTORY))


def device_faults(site, link, chance):
    """One that the connection outlives, and then one that it does not."""
    passing = site.web("POST", "/faults", chance.choice(_PASSING_FAULTS))
    site.web("DELETE", f"/faults/{passing['id']}")
    site.exchange(link)
    kind = chance.choice(["station_failure", "dropped_frames"])
    fatal = site.web("POST", "/faults", {"kind": kind})
    site.until_unconnected()
    site.web("DELETE", f"/faults/{fatal['id']}")
    link.drop(tell_device=False)


def interface_replugged(site, link, chance):
    site.adapter.unplug()
    site.until_unconnected()
    link.drop(tell_device=False)
    site.adapter.plug()


def serial_port_replugged(site, link, chance):
    """The connection outlives that, and is then released."""
    site.line.unplug()
    site.until(lambda device: device["serial"]["fault"])
    site.line.plug()
    site.until(lambda device: not device["serial"]["fault"])
    site.exchange(link)
    release(site, link, chance)


ENDINGS = [
    *(release, abort_alarm, plc_vanishes, plc_restarts, link_flap, half_a_start_up),
    *(rename, factory_reset, device_faults, interface_replugged, serial_port_replugged),
]
