"""What both engines run on: the interfaces, the address, UDP and the state file."""

import logging
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from pndev.engine import Options
from pndev.engine.keeper import Keeper
from pndev.engine.ports import Ports
from pndev.engine.reactor import Reactor
from pndev.engine.store import open_store
from pndev.errors import PndevError
from pndev.model.application import Application
from pndev.model.rack import Rack
from pndev.net import sockets
from pndev.protocol.facts import LinkFacts
from pndev.protocol.host import Address, Context, Cyclic, CyclicListener, CyclicPlan
from pndev.protocol.relations import Relations
from pndev.protocol.station import Station
from pndev.protocol.stored import Stored
from pndev.wire import rpc
from pndev.wire.address import IpSuite
from pndev.wire.ethernet import Frame
from pndev.wire.status import Abort

# Lets a network manager finish, and keeps a quarrel with one from taking the CPU.
_PUT_BACK_AFTER = 0.3


class BaseHost(ABC):
    """Made on the reactor's thread. `undo` takes it all down again."""

    station: Station
    relations: Relations
    _has_unbound_sockets = False

    def __init__(
        self,
        reactor: Reactor,
        rack: Rack,
        application: Application,
        options: Options,
        undo: ExitStack,
    ) -> None:
        self._reactor = reactor
        self._options = options
        self._stopped = False
        self._udp: dict[int | None, socket.socket] = {}
        self._put_back = reactor.timers.timer(self._put_address_back)
        names = [interface.name for interface in options.interfaces]
        self._keeper = Keeper(reactor, names, self, undo)
        assert self._keeper.ports
        self._attach(self._keeper.ports, self._keeper.held)
        self._store, stored = open_store(options, rack.model.name, names[0], undo)
        self.context = Context(self, reactor.timers, rack, application, stored)

    def _attach(self, ports: Ports, held: ExitStack) -> None:
        """Open what is bound to these interfaces. The first call precedes the context."""
        self.mac = ports.station.mac
        held.callback(self._close_udp)

    @abstractmethod
    def _resume(self) -> None:
        """Go on the network again, on the interfaces that were just attached."""

    @abstractmethod
    def _follow_links(self) -> None: ...

    @abstractmethod
    def _listen_at(self, ip: IpSuite) -> None: ...

    @abstractmethod
    def counters(self) -> dict[str, int]: ...

    def stop(self) -> None:
        """Tell the PLCs. Called with the lock held, before anything is undone."""
        self._stopped = True

    # What follows is called by the keeper.

    def links_changed(self, ports: Ports) -> None:
        ports.address.route(self.station.ip)
        if not self._put_back.running and ports.address.is_lost():
            self._put_back.start(_PUT_BACK_AFTER)
        self._follow_links()

    def _put_address_back(self) -> None:
        """The sockets stay bound to it meanwhile, so a connection outlives the loss."""
        if not ((ports := self._keeper.ports) and ports.address.is_lost()):
            return
        loss = f"another program removed {self.station.ip.address} from {ports.station.name}"
        try:
            ports.address.put_back()
        except PndevError as error:
            self.context.report("address", f"{loss}; {error}", logging.ERROR)
        else:
            cure = "`pndev doctor` says how to keep a network manager away"
            self.context.complain("address", f"{loss}, and pndev has put it back; {cure}")

    def move_out(self, cause: str) -> None:
        self.relations.abort_all(Abort.LINK_DOWN, f"the interface {cause}")
        self._follow_links()

    def move_in(self, ports: Ports, held: ExitStack) -> None:
        self._attach(ports, held)
        self._resume()
        self._follow_links()

    def report(self, kind: str, message: str, level: int) -> None:
        self.context.report(kind, message, level)

    # What follows is called by the state machines.

    @abstractmethod
    def send_frame(self, frame: Frame, port: int | None = None) -> None: ...

    @abstractmethod
    def open_cyclic(
        self, plan: CyclicPlan, data: bytes, status: int, listener: CyclicListener
    ) -> Cyclic: ...

    def _send(self, send: Callable[[], object]) -> None:
        try:
            send()
        except OSError:
            # Every protocol here repeats what gets lost.
            self.context.counters["send_errors"] += 1

    def _send_datagram(self, port: int | None, data: bytes, to: Address) -> None:
        if port in self._udp:
            self._send(partial(self._udp[port].sendto, data, to))

    def send_answer(self, data: bytes, to: Address) -> None:
        self._send_datagram(rpc.PORT, data, to)

    def send_request(self, data: bytes, to: Address) -> None:
        self._send_datagram(None, data, to)

    def set_ip(self, ip: IpSuite) -> None:
        try:
            self._move_to(ip)
        except PndevError:
            with suppress(PndevError):
                self._move_to(self.station.ip)
            raise

    def _move_to(self, ip: IpSuite) -> None:
        self._close_udp()
        if ports := self._keeper.ports:
            # The user's own choice may serve the whole PC; one from the cable may not.
            ports.address.set(ip, for_all=self._has_unbound_sockets or ip == self._options.ip)
            self._listen_at(ip)

    def _listen_udp(
        self, ip: IpSuite, port: int | None, handle: Callable[[bytes, Address], None]
    ) -> None:
        self._udp[port] = sockets.udp_socket(str(ip.address), port)
        self._reactor.receive(self._udp[port], handle)

    def _close_udp(self) -> None:
        while self._udp:
            self._reactor.close(self._udp.popitem()[1])

    def save(self, stored: Stored) -> None:
        if self._store:
            self._store.save(stored)

    def link(self, port: int, counters: bool = False) -> LinkFacts:
        ports = self._keeper.ports
        return ports.facts(port, counters) if ports else LinkFacts()

    def block_multicast(self, port: int, blocked: bool) -> None:
        if ports := self._keeper.ports:
            ports.block_multicast(port, blocked)

    def is_local_mac(self, mac: bytes) -> bool:
        ports = self._keeper.ports
        return bool(ports and ports.is_local_mac(mac))

    def when_done(self, future: Future[Any], action: Callable[[], None]) -> None:
        def step(_: object) -> None:
            with self._reactor.turn():
                if not self._stopped:
                    action()

        future.add_done_callback(step)
