"""Finds the answer to one request among echoes, noise and late answers to others."""

from collections.abc import Sequence
from typing import NamedTuple

from pndev.backends.gateway.template import Template

MAX_HEARD = 2048
_SHOWN = 16


class Query(NamedTuple):
    """A request, and the frames that may answer it. With no `reply`, none is awaited."""

    request: bytes
    reply: Template | None
    refusal: Template | None = None


class Answer(NamedTuple):
    data: bytes
    refused: bool


class Listener:
    """`rivals` are the unanswered queries of other commands, whose answers may still come.

    With `line_echoes`, nothing counts as the answer before the request has come back.
    """

    def __init__(self, query: Query, rivals: Sequence[Query], line_echoes: bool) -> None:
        assert query.reply
        self.reply = query.reply
        self.rivals = rivals
        self.echoed = False
        # An answer came that a rival's could also be.
        self.doubted = False
        # A damaged reply has come, and no other has begun.
        self.damaged = False
        self._refusal = query.refusal
        self._line_echoes = line_echoes
        # The reply to a single write is a copy of its request: only experience tells it from an
        # echo.
        ambiguous = self.reply.search(query.request).data is not None
        self._echo = query.request if line_echoes or not ambiguous else b""
        self._longest = max(len(query.request), *(shape.size for shape in query[1:] if shape))
        self._heard = self._first = b""
        self._any_damaged = False

    @property
    def shown(self) -> str:
        """The start of what was heard, for a message; empty if nothing but the echo was."""
        return self._first[:_SHOWN].hex(" ") + (" …" if len(self._first) > _SHOWN else "")

    def hear(self, data: bytes) -> Answer | None:
        self._heard += data
        if self._echo and self._echo in self._heard:
            data = self._heard = self._heard.partition(self._echo)[2]
            self._echo = self._first = b""
            self.echoed, self._any_damaged = True, False
        self._first = (self._first + data)[: _SHOWN + 1]
        if self._echo and self._line_echoes:
            self._heard = self._heard[-MAX_HEARD:]
            return None
        answer = self._judge(final=False)
        # No frame that starts before this is unfinished, so none is searched for twice.
        self._heard = self._heard[-self._longest :]
        return answer

    def give_up(self) -> Answer | None:
        """The time is over: an answer that was held back for what might follow it."""
        return self._judge(final=True)

    def _judge(self, final: bool) -> Answer | None:
        if self.doubted:
            return None
        template, found = self.reply, self.reply.search(self._heard)
        self._any_damaged |= found.damaged
        self.damaged = self._any_damaged and found.unfinished is None
        if found.data is None and self._refusal:
            unfinished = found.unfinished
            template, found = self._refusal, self._refusal.search(self._heard)
            if not final and unfinished is not None and unfinished < found.start:
                return None  # it may be data inside a reply that is still arriving
        if found.data is None:
            return None
        frame = self._heard[found.start : found.start + template.size]
        self.doubted = any(_answers(frame, rival) for rival in self.rivals)
        return None if self.doubted else Answer(found.data, template is not self.reply)


def _answers(frame: bytes, query: Query) -> bool:
    # Also a part of a longer answer, which a template with no check cannot rule out.
    return any(
        shape.search(frame).data is not None or shape.starts_like(frame)
        for shape in (query.reply, query.refusal)
        if shape
    )
