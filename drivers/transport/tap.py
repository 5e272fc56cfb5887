"""Passes one line's traffic to a wire log, with its secrets masked."""

from drivers.transport.wire_log import HIDDEN, SECRET, Direction, WireLog


class Tap:
    """Used only while the line is held. A reply is gathered first, since an echo may come in pieces."""

    def __init__(self, connection: str, log: WireLog | None) -> None:
        self._connection = connection
        self._log = log
        self._reply = bytearray()
        self._disclosed = 0
        self._secret = b""
        self._in_secret_exchange = False
        self._echo_may_follow = False

    @property
    def is_hushed(self) -> bool:
        """Whether unrecognised bytes may be the echo of a secret, and so must not be shown."""
        return self._in_secret_exchange or self._echo_may_follow

    def sending(self, data: bytes, *, secret: bool) -> None:
        self._end_reply(understood=True)
        if secret:
            self._secret, self._in_secret_exchange = data, True

    def sent(self, data: bytes, *, secret: bool) -> None:
        if self._log:
            self._log.add(self._connection, "sent", SECRET if secret else data.hex(" ").upper())

    def received(self, data: bytes) -> None:
        self._reply += data

    def disclose(self, count: int) -> None:
        self._disclosed = count

    def event(self, direction: Direction, cause: str = "") -> None:
        self._end_reply(understood=False)
        if self._log:
            self._log.add(self._connection, direction, cause=cause)

    def end_exchange(self, *, succeeded: bool) -> None:
        was_answered = succeeded and bool(self._reply)
        self._end_reply(understood=succeeded)
        self._echo_may_follow = self.is_hushed and not was_answered
        self._in_secret_exchange = False

    def _end_reply(self, *, understood: bool) -> None:
        if self._reply and self._log:
            self._log.add(self._connection, "received", self._masked(bytes(self._reply), understood))
        self._reply.clear()
        self._disclosed = 0

    def _masked(self, reply: bytes, understood: bool) -> str:
        if self._in_secret_exchange:
            shown, rest = reply[: self._disclosed], reply[self._disclosed :]
            return f"{self._without_echo(shown, hide=False)} {self._without_echo(rest, hide=True)}".strip()
        if not self._echo_may_follow:
            return self._without_echo(reply, hide=False)
        # The start of a late echo may have been thrown away with the line's stale input.
        tail = max(size for size in range(len(self._secret)) if self._secret.endswith(reply[:size]))
        rest_pairs = self._without_echo(reply[tail:], hide=not understood)
        return f"{HIDDEN if tail else ''} {rest_pairs}".strip()

    def _without_echo(self, data: bytes, *, hide: bool) -> str:
        parts = data.split(self._secret) if self._secret else [data]
        pairs = f" {SECRET} ".join(HIDDEN if hide and part else part.hex(" ").upper() for part in parts)
        return " ".join(pairs.split())
