"""Runs the program's callbacks away from the stack, so that none can delay or break it."""

import inspect
import logging
import threading
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any

MAX_BACKLOG = 10_000
_STOP_PATIENCE = 2.0

log = logging.getLogger("pndev")


def adapt(callback: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Make a coroutine function run on the event loop that registers it; it returns a Future."""
    if not callable(callback):
        raise TypeError(f"a callback is a function, not {callback!r}")
    if not inspect.iscoroutinefunction(callback):
        return callback
    import asyncio

    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        raise TypeError("register an async callback from inside its event loop") from None
    return lambda argument: asyncio.run_coroutine_threadsafe(callback(argument), loop)


class CallbackThread:
    """One thread, so jobs run one at a time and in order."""

    def __init__(self) -> None:
        self._wake = threading.Condition()
        self._jobs: deque[tuple[Callable[[], Any], Hashable]] = deque()
        self._waiting: set[Hashable] = set()
        self._thread: threading.Thread | None = None
        self._overflowed = False

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, name="pndev callbacks", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Run what is queued, but do not hang on a callback that is stuck."""
        with self._wake:
            thread, self._thread = self._thread, None
            self._wake.notify_all()
        if thread and thread is not threading.current_thread():
            thread.join(_STOP_PATIENCE)

    def submit(self, job: Callable[[], Any], key: Hashable = None) -> bool:
        """Queue a job, unless one with the same key still waits. False if the queue is full."""
        with self._wake:
            if key is not None and key in self._waiting:
                return True
            if len(self._jobs) >= MAX_BACKLOG:
                if not self._overflowed:
                    log.error("%d callbacks wait behind a stuck one; dropping more", MAX_BACKLOG)
                self._overflowed = True
                return False
            self._overflowed = False
            self._waiting.add(key)
            self._jobs.append((job, key))
            self._wake.notify_all()
        return True

    def _run(self) -> None:
        me = threading.current_thread()
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._jobs or self._thread is not me)
                if not self._jobs:
                    return
                job, key = self._jobs.popleft()
                self._waiting.discard(key)
            try:
                result = job()
                if isinstance(result, Future):
                    self._await(result)
            except BaseException:
                log.exception("a callback failed; the device runs on")

    def _await(self, result: Future[Any]) -> None:
        # An async callback is awaited too: that keeps the order and bounds the backlog.
        while self._thread is threading.current_thread():
            try:
                result.exception(timeout=0.1)
            except TimeoutError:
                continue
            result.result()
            return
