"""Keeps an instrument trustworthy across faults: resynchronise, reconnect, identify, configure."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from drivers import (
    ControlLostError,
    Correctable,
    CorrectionError,
    Identity,
    InstrumentError,
    NoReading,
    Reading,
    Sensor,
    Supervisable,
)
from drivers.roles import WHILE_IDLE

if TYPE_CHECKING:
    from drivers import Driver, Line

# Only what changes nothing is repeated. A command whose fate is unknown is left to the procedure.
_REPEATABLE = ("read", "span", "analysis", "keep_alive", "switches", "gate")
_SET_POINTS = ("set_pressure", "set_temperature", "set_flow")
_READ_ATTEMPTS = 3
_OPEN_ATTEMPTS = 2
_CORRECTION_ATTEMPTS = 2


class WrongInstrumentError(InstrumentError):
    """Another instrument answers than the one that the run began with."""


def _named(identity: Identity) -> str:
    return f"{identity.model} {identity.serial or ''}".strip()


class Supervised:
    """Wraps a driver, and recovers from its faults.

    After any failure or new link, nothing is done before it is identified again.
    Nothing is read and no set-point is sent before its corrections are checked again.
    `unchecked` names those that it does not report, and `warnings` holds those about the others.
    `may_command` raises where nothing may be moved any more, and `may_wait` where a driver's wait must end.
    `using` is entered with the line, from before a caller queues for it.
    """

    def __init__(
        self,
        driver: "Driver",
        line: "Line",
        description: str,
        expected: Identity | None = None,
        may_command: Callable[[], None] = lambda: None,
        may_wait: Callable[[], None] = lambda: None,
        using: Callable[["Line"], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self.driver = driver
        self.description = description
        self.identity = expected
        self.mishaps: deque[str] = deque()
        self.unchecked: list[str] = []
        self.warnings: dict[str, str] = {}
        self._line = line
        self._using = partial(using, line)
        self._may_command, self._may_wait = may_command, may_wait
        self._trusted_link: int | None = None
        self._checks = driver.correction_checks if isinstance(driver, Correctable) else {}
        self._reported: set[str] = set()
        self._is_checked = False
        self._lock = threading.Lock()
        self._is_waiting = False
        self._feed_watchdog = driver.keep_alive if isinstance(driver, Supervisable) else None

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.driver, name)
        return partial(self._call, name) if callable(found) else found

    def _trust(self) -> None:
        if self._line.revive(self.driver.settings) == self._trusted_link:
            return
        self._trusted_link, self._is_checked = None, False
        self.driver.close()
        link = self._line.revive(self.driver.settings)
        found = self.driver.open()
        if self.identity and (found.model, found.serial) != (self.identity.model, self.identity.serial):
            raise WrongInstrumentError(
                f"It was {_named(self.identity)}, and now {_named(found)} answers. An adapter may have come "
                "back under another port's name. Connect the first one again."
            )
        self.identity, self._trusted_link = found, link

    def _check_corrections(self) -> None:
        if self._is_checked:
            return
        found = [self._objection(name) for name in self._checks if name not in self.unchecked]
        if any(found):
            raise CorrectionError(" ".join(filter(None, found)))
        self._is_checked = True

    def _objection(self, name: str) -> str | None:
        """Asks again after a wrong value, as after silence: either may come from one damaged reply."""
        failures: list[InstrumentError] = []
        for _ in range(_CORRECTION_ATTEMPTS):
            try:
                if warning := self._checks[name]():
                    self.warnings[name] = warning
            except CorrectionError as error:
                self._reported.add(name)
                failures.append(error)
            except InstrumentError as error:
                if name in self._reported:
                    raise
                failures.append(error)
                self._trusted_link = None
            else:
                self._reported.add(name)
                self.mishaps.extend(map(str, failures))
                return None
            self._trust()
        if name in self._reported:
            return str(failures[-1])
        # It still answers other requests, so it does not know this one.
        self.unchecked.append(name)
        return None

    def _try(
        self, action: Callable[[], Any], attempts: int, *, watching: bool = False, measuring: bool = False
    ) -> Any:
        failures: list[InstrumentError] = []
        while len(failures) < attempts:
            try:
                self._trust()
                if measuring:
                    self._check_corrections()
                result = action()
                if self._line.generation != self._trusted_link:
                    raise InstrumentError("The link was replaced in mid-exchange.")
                return result
            except CorrectionError as error:
                self.mishaps.append(str(error))
                raise CorrectionError(f"{self.description}: {error}") from error
            except InstrumentError as error:
                self._trusted_link = None
                self.mishaps.append(str(error))
                failures.append(error)
        lost = [each for each in failures if isinstance(each, ControlLostError)]
        # Outside a keep-alive, such an answer only means that a command was not taken.
        if watching and lost:
            raise ControlLostError(f"{self.description}: {lost[-1]}") from lost[-1]
        # A damaged reply can look like another instrument once. One that is really there answers last, too.
        others = [each for each in failures if not isinstance(each, WrongInstrumentError)]
        worst = others[0] if failures[-1] in others else failures[-1]
        kind = WrongInstrumentError if isinstance(worst, WrongInstrumentError) else InstrumentError
        raise kind(f"{self.description}: {worst}") from worst

    def _keep_alive(self) -> None:
        if self._feed_watchdog:
            self._try(self._feed_watchdog, _READ_ATTEMPTS, watching=True)

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._using(), self._lock:
            if method in _SET_POINTS:  # a new one would undo a stop made since the last keep-alive
                self._keep_alive()
            if method.startswith(("set_", "send_")):
                self._may_command()
            action = partial(getattr(self.driver, method), *arguments)
            attempts = _READ_ATTEMPTS if method in _REPEATABLE else 1
            token = WHILE_IDLE.set(self._lent)
            try:
                return self._try(action, attempts, measuring=method in ("read", *_SET_POINTS))
            finally:
                WHILE_IDLE.reset(token)

    @contextmanager
    def _lent(self) -> Iterator[None]:
        """A controller that waits for its valve may also hold the gauge and the vent."""
        self._is_waiting, token = True, WHILE_IDLE.set(nullcontext)
        self._lock.release()
        try:
            yield
        finally:
            self._lock.acquire()
            self._is_waiting = False
            WHILE_IDLE.reset(token)
        self._may_wait()

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    def read_if_free(self, channels: Sequence[str], patience: float) -> list[Reading | NoReading] | None:
        """None if the instrument stays busy for `patience` seconds of real time."""
        if not self._lock.acquire(timeout=patience):
            return None
        try:
            action = partial(cast(Sensor, self.driver).read, channels)
            with self._using():
                return self._past_glitches(partial(self._try, action, _READ_ATTEMPTS, measuring=True))
        finally:
            self._lock.release()

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        return self._past_glitches(partial(self._call, "read", channels))

    def read_in_emergency(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        """For the safe state. A gauge with a wrong correction still shows that pressure is left."""
        with self._using(), self._lock:
            action = partial(cast(Sensor, self.driver).read, channels)
            return self._past_glitches(partial(self._try, action, _READ_ATTEMPTS))

    def _past_glitches(self, read: Callable[[], list[Reading | NoReading]]) -> list[Reading | NoReading]:
        """A fault code may be a glitch, so all channels are read again: they belong to one moment."""
        for attempts_left in reversed(range(_READ_ATTEMPTS)):
            results = read()
            missing = next((each for each in results if isinstance(each, NoReading)), None)
            if missing is None or not attempts_left:
                break
            self.mishaps.append(f"{missing.channel}: {missing.cause} Received: '{missing.raw}'.")
        return results

    def open(self) -> Identity:
        with self._using(), self._lock:
            identity: Identity = self._try(lambda: self.identity, _OPEN_ATTEMPTS, measuring=True)
            return identity

    def close(self) -> None:
        with self._using(), self._lock:
            self._trusted_link = None
            self.driver.close()

    def keep_alive_if_idle(self) -> None:
        """One that is busy is being talked to, perhaps by the very thread that calls this."""
        if self._lock.acquire(blocking=False):
            try:
                if not self._is_waiting:
                    with self._using():
                        self._keep_alive()
            finally:
                self._lock.release()

    def in_emergency(self, method: str, *arguments: Any) -> None:
        """Stop, vent or switch off: harmless to repeat, and worth trying on one that will not identify."""
        with self._using(), self._lock:
            action = partial(getattr(self.driver, method), *arguments)
            try:
                self._try(action, _READ_ATTEMPTS)
            except InstrumentError as failure:
                if not isinstance(failure, WrongInstrumentError):
                    with suppress(InstrumentError):
                        self._line.revive(self.driver.settings)
                        action()
                raise
