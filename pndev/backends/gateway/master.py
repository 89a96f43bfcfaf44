"""The master behind modbus-master and query-response: it asks, waits, retries and counts."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import Field

from pndev.backends import Area, Backend, BackendSettings, Row, Settings, Timer
from pndev.backends.gateway.placing import place
from pndev.backends.gateway.schedule import ControlWord, Job, Schedule, WriteMode
from pndev.backends.gateway.swap import Swap, swapped
from pndev.backends.gateway.template import Framing, Template

# A USB adapter hands over a frame in pieces up to 16 ms apart.
SETTLE_TIME = 0.05
_MAX_HEARD = 2048


class CommandSettings(Settings):
    name: str = Field(default="", max_length=200)
    scan: Literal["fast", "slow"] = "fast"
    fast_output: bool = False
    on_timeout: Literal["clear", "hold"] = "clear"

    def title(self, number: int) -> str:
        return f"command {number}" + (f" ({self.name})" if self.name else "")


class Query(NamedTuple):
    """A request, and the frames that may answer it. With no `reply`, none is awaited."""

    request: bytes
    reply: Template | None
    refusal: Template | None = None


class Places(NamedTuple):
    """Where a command takes its outputs from, and where it puts its inputs."""

    source: Area | None
    target: Area | None


class MasterSettings(BackendSettings, ABC):
    framing: Framing = "rtu"
    timeout_ms: int = Field(default=300, ge=1, le=60_000)
    pause_ms: int = Field(default=0, ge=0, le=2500)
    late_ms: int = Field(default=1000, ge=0, le=60_000)
    turnaround_ms: int = Field(default=100, ge=0, le=2500)
    scan_ratio: int = Field(default=10, ge=1, le=255)
    demote_after: int = Field(default=0, ge=0, le=255)
    write_mode: WriteMode = "continuous"
    status_word: bool = False
    on_plc_stop: Literal["clear", "hold", "stop"] = "clear"

    @abstractmethod
    def command_list(self) -> Sequence[CommandSettings]: ...

    @abstractmethod
    def wishes(self) -> list[list[tuple[Area, bool]]]:
        """Each command's areas, with True for those that are to be placed automatically."""

    def control(self) -> ControlWord:
        return "off"

    def word_size(self) -> int:
        return (len(self.command_list()) + 15) // 16 * 2

    def areas(self) -> list[Area]:
        wishes = [(word, False) for word in self._words()]
        return place(wishes + [wish for own in self.wishes() for wish in own])

    def places(self) -> list[Places]:
        placed = iter(self.areas()[len(self._words()) :])
        owned = [{area.buffer: area for area in [next(placed) for _ in w]} for w in self.wishes()]
        return [Places(own.get("outputs"), own.get("inputs")) for own in owned]

    def warnings(self) -> list[str]:
        commands = self.command_list()
        found = [] if commands else ["there are no commands, so nothing is sent"]
        for number, (command, places) in enumerate(zip(commands, self.places(), strict=True)):
            if command.fast_output and not (places.source and self.write_mode == "on-change"):
                found.append(
                    f"{command.title(number)}: fast_output has no effect; "
                    'it is for writes, with write_mode = "on-change"'
                )
        return found

    def _words(self) -> list[Area]:
        bits = self.word_size() * 8
        status = [Area("status word", "inputs", 0, bits)] if self.status_word else []
        control = [Area("control word", "outputs", 0, bits)] if self.control() != "off" else []
        return status + control if bits else []


@dataclass
class _Tally:
    requests: int = 0
    good: int = 0
    timeouts: int = 0
    bad_replies: int = 0
    doubted: int = 0
    times: int = 0
    total: float = 0.0
    shortest: float = float("inf")
    longest: float = 0.0
    last_error: str = ""


@dataclass
class _Exchange:
    """One command's turn, over all its tries."""

    number: int
    payload: bytes
    query: Query
    tries: int = 0
    sent_at: float = 0.0
    deadline: float = 0.0
    heard: bytes = b""
    echo: bytes = b""
    damaged: bool = False
    doubted: bool = False
    rivals: list[Query] = field(default_factory=list)


class Master(Backend, ABC):
    """A reply names no request. So one that could also be the late answer to another command is
    not used: the commands that it could belong to rest until no late answer can come.
    """

    settings: MasterSettings

    @abstractmethod
    def query(self, number: int, payload: bytes) -> Query: ...

    @abstractmethod
    def reply_swap(self, number: int) -> Swap: ...

    def kind(self, number: int) -> Hashable:
        """Replies to commands of different kinds can always be told apart."""
        return None

    def refusal_text(self, data: bytes) -> str:
        return "refused"

    def setup(self) -> None:
        settings = self.settings
        self._commands = settings.command_list()
        self._places = settings.places()
        jobs = [
            Job(places.source, command.scan == "slow", command.fast_output)
            for command, places in zip(self._commands, self._places, strict=True)
        ]
        self._schedule = Schedule(
            jobs,
            write_mode=settings.write_mode,
            control_word=settings.control(),
            scan_ratio=settings.scan_ratio,
            demote_after=settings.demote_after,
        )
        self._tallies = [_Tally() for _ in jobs]
        self._silence = self.serial.silence if settings.framing == "rtu" else 0.0
        self._timeout = settings.timeout_ms / 1000
        # For each command that went unanswered: until when its answer may come, and its shape.
        self._owed: dict[int, tuple[float, Query]] = {}
        self._line_echoes = False
        self._status = 0
        self._timer = Timer()
        self._exchange: _Exchange | None = None

    def start(self) -> None:
        self._listening = False
        self._idle = True
        self._ready_at = self._quiet_since = self.now()

    def stop(self) -> None:
        if self._exchange:
            self._owe(self._exchange)
            self._exchange = None
        for number, job in enumerate(self._schedule.jobs):
            job.succeeded = False
            self._publish(number, None)

    def outputs_changed(self) -> None:
        data, policy = self.data, self.settings.on_plc_stop
        cleared = policy == "clear" and data.held_outputs is not None
        self._schedule.set_outputs(
            data.outputs if cleared else data.held_outputs,
            may_write=data.outputs_valid or policy != "stop",
        )
        if self._idle:
            self._await_line()

    def received(self, data: bytes) -> None:
        self._quiet_since = self.now()
        exchange = self._exchange
        if not (exchange and self._listening):
            self.counters["stray bytes"] += len(data)
            return
        exchange.heard = (exchange.heard + data)[-_MAX_HEARD:]
        if exchange.echo and exchange.echo in exchange.heard:
            exchange.heard = exchange.heard.partition(exchange.echo)[2]
            exchange.echo = b""
            self._line_echoes = True
        if not self._judge(exchange, final=False):
            self._wait_until(self._give_up_time(exchange))

    def statistics(self) -> list[Row]:
        return [
            {
                "command": number,
                "name": command.name,
                "requests": tally.requests,
                "good": tally.good,
                "timeouts": tally.timeouts,
                "bad_replies": tally.bad_replies,
                "doubted": tally.doubted,
                "min_ms": round(tally.shortest * 1000, 2) if tally.times else None,
                "mean_ms": round(tally.total / tally.times * 1000, 2) if tally.times else None,
                "max_ms": round(tally.longest * 1000, 2) if tally.times else None,
                "last_error": tally.last_error,
            }
            for number, (command, tally) in enumerate(
                zip(self._commands, self._tallies, strict=True)
            )
        ]

    def _wait_until(self, when: float) -> None:
        self._timer.cancel()
        self._timer = self.call_at(when, self._expired if self._listening else self._await_line)

    def _await_line(self) -> None:
        if self._idle:
            self._idle, self._ready_at = False, self.now()
        # A line that never falls silent must end in failed commands, not in stale good data.
        silent = min(self._quiet_since, self._ready_at + self._timeout) + self._silence
        if (when := max(silent, self._ready_at)) > self.now():
            self._wait_until(when)
        elif exchange := self._retry() or self._next_exchange():
            self._ask(exchange)
        else:
            self._idle = True
            if (postponed := self._schedule.next_time()) is not None:
                self._wait_until(postponed)

    def _retry(self) -> _Exchange | None:
        exchange = self._exchange
        if exchange is None:
            return None
        if (payload := self._schedule.payload(exchange.number)) is None:
            self._finish(exchange, None)
            return None
        if not self.data.outputs_valid:  # what the PLC gave before it stopped is not repeated
            exchange.payload, exchange.query = payload, self.query(exchange.number, payload)
        return exchange

    def _next_exchange(self) -> _Exchange | None:
        if (number := self._schedule.take(self.now())) is None:
            return None
        payload = self._schedule.payload(number) or b""
        self._schedule.started(number)
        self._exchange = _Exchange(number, payload, self.query(number, payload))
        return self._exchange

    def _ask(self, exchange: _Exchange) -> None:
        query = exchange.query
        began = self.now()
        self.send(query.request)
        exchange.sent_at = self.now()
        exchange.tries += 1
        self._tallies[exchange.number].requests += 1
        self._quiet_since = max(
            exchange.sent_at, began + len(query.request) * self.serial.character_time
        )
        if query.reply is None:
            self._finish(exchange, b"")
            self._rest(self._quiet_since + self.settings.turnaround_ms / 1000)
            return
        exchange.deadline = self._quiet_since + self._timeout
        exchange.heard, exchange.damaged = b"", False
        # The reply to a single write is a copy of its request: only experience tells it from an
        # echo.
        ambiguous = query.reply.search(query.request).data is not None
        exchange.echo = query.request if self._line_echoes or not ambiguous else b""
        self._owed = {n: owed for n, owed in self._owed.items() if owed[0] > began}
        exchange.rivals = [owed[1] for n, owed in self._owed.items() if n != exchange.number]
        self._listening = True
        self._wait_until(exchange.deadline)

    def _give_up_time(self, exchange: _Exchange) -> float:
        assert exchange.query.reply
        # The timeout is for the start of the reply; a long one at a low rate takes more.
        limit = exchange.deadline
        if exchange.heard:
            limit += exchange.query.reply.size * self.serial.character_time
        if exchange.damaged and not exchange.rivals:
            return min(limit, self._quiet_since + self._silence + SETTLE_TIME)
        return limit

    def _judge(self, exchange: _Exchange, final: bool) -> bool:
        """End the try if what was heard settles it."""
        _, reply, refusal = exchange.query
        assert reply
        if exchange.doubted or (exchange.echo and self._line_echoes and not final):
            return False
        template, found = reply, reply.search(exchange.heard)
        exchange.damaged = found.damaged and found.unfinished is None
        if found.data is None and refusal:
            unfinished = found.unfinished
            template, found = refusal, refusal.search(exchange.heard)
            if not final and unfinished is not None and unfinished < found.start:
                return False  # it may be data inside a reply that is still arriving
        if found.data is None:
            return False
        frame = exchange.heard[found.start : found.start + template.size]
        if any(_answers(frame, rival) for rival in exchange.rivals):
            exchange.doubted = True
            return False
        self._listening = False
        self._line_echoes &= not exchange.echo
        self._time_reply(exchange)
        if template is reply:
            self._finish(exchange, found.data)
            self._rest(self._quiet_since)
        else:
            self._tallies[exchange.number].bad_replies += 1
            self._failed(exchange, self.refusal_text(found.data))
        return True

    def _expired(self) -> None:
        exchange = self._exchange
        assert exchange
        if self._judge(exchange, final=True):
            return
        self._listening = False
        tally = self._tallies[exchange.number]
        if exchange.rivals or not exchange.damaged:
            self._owe(exchange)
        if exchange.doubted:
            tally.doubted += 1
            self._postpone(exchange)
        elif exchange.heard:
            tally.bad_replies += 1
            shown = exchange.heard[:16].hex(" ") + (" …" if len(exchange.heard) > 16 else "")
            self._failed(exchange, f"bad reply {shown}; check the rate, the parity and the wiring")
        else:
            tally.timeouts += 1
            self._failed(exchange, f"no reply within {self.settings.timeout_ms} ms")

    def _owe(self, exchange: _Exchange) -> None:
        self._owed[exchange.number] = self.now() + self.settings.late_ms / 1000, exchange.query

    def _postpone(self, exchange: _Exchange) -> None:
        kind = self.kind(exchange.number)
        alike = [n for n in range(len(self._commands)) if self.kind(n) == kind]
        self._schedule.repeat(exchange.number)
        self._schedule.postpone(exchange.number, alike, self._owed[exchange.number][0])
        self._exchange = None
        self._rest(self.now())

    def _time_reply(self, exchange: _Exchange) -> None:
        tally, taken = self._tallies[exchange.number], self._quiet_since - exchange.sent_at
        tally.times += 1
        tally.total += taken
        tally.shortest, tally.longest = min(tally.shortest, taken), max(tally.longest, taken)

    def _failed(self, exchange: _Exchange, reason: str) -> None:
        self._tallies[exchange.number].last_error = reason
        if not self._schedule.may_retry(exchange.number, exchange.tries):
            self._finish(exchange, None)
        self._rest(self.now())

    def _rest(self, since: float) -> None:
        self._ready_at = since + self.settings.pause_ms / 1000
        self._wait_until(max(self._ready_at, self._quiet_since + self._silence))

    def _finish(self, exchange: _Exchange, data: bytes | None) -> None:
        number, tally = exchange.number, self._tallies[exchange.number]
        failures = self._schedule.jobs[number].failures
        if data is None and not failures:
            self.report(f"{self._commands[number].title(number)} fails: {tally.last_error}")
        elif data is not None and failures:
            self.report(f"{self._commands[number].title(number)} works again", level=logging.INFO)
        tally.good += data is not None
        self._exchange = None
        self._schedule.finished(number, exchange.payload, succeeded=data is not None)
        self._publish(number, data)

    def _publish(self, number: int, data: bytes | None) -> None:
        """Show a command's data and its status bit to the PLC, in the same frame."""
        target = self._places[number].target
        self._status = self._status & ~(1 << number) | (data is not None) << number
        with self.device.slots.together():
            if target and (data is not None or self._commands[number].on_timeout == "clear"):
                packed = swapped(self.reply_swap(number), data or b"")
                self.data.write_inputs(target.merge(self.data.inputs, packed), offset=target.offset)
            if self.settings.status_word:
                self.data.write_inputs(self._status.to_bytes(self.settings.word_size(), "little"))


def _answers(frame: bytes, query: Query) -> bool:
    # Also a part of a longer answer, which a template with no check cannot rule out.
    return any(
        shape.search(frame).data is not None or shape.starts_like(frame)
        for shape in (query.reply, query.refusal)
        if shape
    )
