"""The user's program as an engine sees it."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from pndev.callbacks import CallbackThread
from pndev.errors import RecordError
from pndev.faults.rack import BenchRack
from pndev.model.application import Event, RecordRequest, State
from pndev.model.image import Subslot
from pndev.model.waiting import Waiters
from pndev.protocol.host import LOG_BURST, LOG_LINES_PER_SECOND
from pndev.protocol.throttle import Throttle

Answer = Future[bytes | None]

log = logging.getLogger("pndev")


class Program:
    """Hands everything to the callback thread."""

    def __init__(self, rack: BenchRack, lamps: dict[str, str]) -> None:
        self._lamps = lamps
        # A PLC can change its state with every frame.
        self._state_lines = Throttle(LOG_BURST, LOG_LINES_PER_SECOND)
        self.accepting = True
        self.state = State.OFF
        self.last_trouble = ""
        self.log_prefix = ""
        rack.journal.state = lambda: self.state
        rack.journal.trouble = lambda: self.last_trouble
        self.thread = CallbackThread()
        self.waiters = Waiters(rack.lock)
        self.state_callbacks: list[Callable[[State], Any]] = []
        self.output_callbacks: list[Callable[[Subslot], Any]] = []
        self.event_callbacks: list[Callable[[Event], Any]] = []
        # Keyed by (is a write, index or None for all).
        self.handlers: dict[tuple[bool, int | None], Callable[[RecordRequest], Any]] = {}

    def state_changed(self, state: State) -> None:
        self.state = state
        self.waiters.notify()
        level = logging.INFO if self._state_lines.allows(time.monotonic()) else logging.DEBUG
        self.report(Event("state", state.value, level))
        for callback in self.state_callbacks:
            self.thread.submit(partial(callback, state))

    def outputs_changed(self, subslot: Subslot) -> None:
        for number, callback in enumerate(self.output_callbacks):
            self.thread.submit(partial(callback, subslot), key=(number, subslot))

    def report(self, event: Event) -> None:
        if event.kind in ("refused", "abort", "conflict"):
            self.last_trouble = event.message
        elif event.kind in ("signal", "signal-end"):
            self._lamps["signal"] = "blinking" if event.kind == "signal" else "off"
        log.log(event.level, "%s%s", self.log_prefix, event.message)
        for callback in self.event_callbacks:
            self.thread.submit(partial(callback, event))

    def record(self, request: RecordRequest) -> Answer | None:
        is_write = request.data is not None
        handlers = self.handlers
        handler = handlers.get((is_write, request.index)) or handlers.get((is_write, None))
        if handler is None:
            return None
        answer: Answer = Future()
        if not self.thread.submit(partial(_run_handler, handler, request, answer)):
            answer.set_exception(RecordError(RecordError.BUSY, "the callbacks are stuck"))
        return answer


def _run_handler(
    handler: Callable[[RecordRequest], Any], request: RecordRequest, answer: Answer
) -> None:
    def settle(produce: Callable[[], Any]) -> None:
        try:
            result = produce()
            if isinstance(result, Future):
                result.add_done_callback(lambda late: settle(late.result))
                return
            data = None if request.data is not None else bytes(memoryview(result))
        except BaseException as error:
            if not isinstance(error, RecordError):
                log.exception("the handler of record %d failed", request.index)
            answer.set_exception(error)
        else:
            answer.set_result(data)

    settle(partial(handler, request))
