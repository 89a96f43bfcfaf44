"""The device's IP address on its interface, beside whatever the host has there."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyroute2 import NetlinkError

from pndev.net.links import Link, Netlink, addresses, dump, explained
from pndev.wire.address import IpSuite

# Marks an address as ours, so that the start after a crash can remove it.
LABEL = "pndev"
_IFA_F_NOPREFIXROUTE = 0x200
_FIRST_TABLE = 0x504E0000
_RULE_PRIORITY = 30000
# Loses against each route of the host's to the same network.
_METRIC = 0x7000000


class OwnAddress:
    """Adds and removes one address.

    Its routes, the gateway among them, go into a table of its own that only packets from that
    address use. So whoever sets the address cannot draw the host's traffic onto the cable, and
    the device answers through the right interface even when another is in the same subnet under
    a strict rp_filter.
    """

    def __init__(self, netlink: Netlink, link: Link) -> None:
        self._netlink = netlink
        self._link = link
        self._table = _FIRST_TABLE + link.index
        self._for_all = False
        self._added = IpSuite()

    def set(self, ip: IpSuite, *, for_all: bool = False) -> None:
        """With `for_all`, sockets that are not bound to the address reach its subnet too."""
        self.clear()
        self._for_all = for_all
        if not ip:
            return
        if self._is_there(ip):
            return  # the host's own: we use it, and leave it
        with explained(f"give {self._link.name} the address {ip.address}"):
            self._netlink.addr(
                "add",
                index=self._link.index,
                address=str(ip.address),
                prefixlen=ip.prefix,
                label=LABEL,
                flags=_IFA_F_NOPREFIXROUTE,
            )
        self._added = ip
        self.route(ip)

    def _is_there(self, ip: IpSuite) -> bool:
        listed = addresses(self._netlink, self._link.index)
        return any(found.get("address") == str(ip.address) for found in listed)

    def is_lost(self) -> bool:
        """Whether another program has removed the address that we added."""
        return bool(self._added) and not self._is_there(self._added)

    def put_back(self) -> None:
        self.set(self._added, for_all=self._for_all)

    def route(self, ip: IpSuite) -> None:
        """Add the routes. The kernel drops them whenever the interface goes down."""
        if not ip or not self._own():
            return
        netlink, index, address = self._netlink, self._link.index, str(ip.address)
        subnet = {"dst": str(ip.network), "oif": index, "scope": "link", "prefsrc": address}
        for_all = True
        # Each can fail alone: with the link down, or on a kernel without policy routing.
        with suppress(NetlinkError):
            if not self._rules():
                rule = {"src": address, "src_len": 32, "priority": _RULE_PRIORITY}
                netlink.rule("add", table=self._table, **rule)
            for_all = self._for_all
            netlink.route("replace", table=self._table, **subnet)
            if ip.router:
                gateway = {"dst": "0.0.0.0/0", "gateway": str(ip.router), "prefsrc": address}
                netlink.route("replace", table=self._table, oif=index, **gateway)
        if for_all:
            with suppress(NetlinkError):
                netlink.route("replace", priority=_METRIC + index, **subnet)

    def clear(self) -> None:
        """Remove what we added, in this run or in one that crashed."""
        self._added = IpSuite()
        with explained(f"remove our address from {self._link.name}"):
            for own in self._own():
                with _keeping_secondaries(self._link.name), _unless_gone():
                    # Its routes go with it, since they name it as their source.
                    address = {"address": own.get("address"), "prefixlen": own["prefixlen"]}
                    self._netlink.addr("del", index=self._link.index, **address)
            for _ in self._rules():
                self._netlink.rule("del", table=self._table, priority=_RULE_PRIORITY)
                self._clear_table()

    def _clear_table(self) -> None:
        # On older kernels, routes outside the main table outlive their source address.
        for route in dump(self._netlink, lambda sock: sock.get_routes(family=socket.AF_INET)):
            if route.get_attr("RTA_TABLE") == self._table:
                to = f"{route.get_attr('RTA_DST') or '0.0.0.0'}/{route['dst_len']}"
                with _unless_gone():
                    self._netlink.route(
                        "del", table=self._table, dst=to, oif=self._link.index, scope=route["scope"]
                    )

    def _own(self) -> list[Any]:
        return [a for a in addresses(self._netlink, self._link.index) if a.get("label") == LABEL]

    def _rules(self) -> list[Any]:
        with suppress(NetlinkError):
            rules = dump(self._netlink, lambda sock: sock.get_rules(family=socket.AF_INET))
            return [rule for rule in rules if rule.get_attr("FRA_TABLE") == self._table]
        return []


@contextmanager
def _unless_gone() -> Iterator[None]:
    try:
        yield
    except NetlinkError as error:
        if error.code not in (errno.ENODEV, errno.EADDRNOTAVAIL, errno.ESRCH, errno.ENOENT):
            raise


@contextmanager
def _keeping_secondaries(interface: str) -> Iterator[None]:
    """With ours, Linux would remove each address that the host added later in the same subnet."""
    setting = Path("/proc/sys/net/ipv4/conf", interface, "promote_secondaries")
    before = None
    with suppress(OSError):
        before = setting.read_text()
        setting.write_text("1")
    try:
        yield
    finally:
        with suppress(OSError):
            if before is not None:
                setting.write_text(before)
