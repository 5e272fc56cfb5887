"""The worker processes."""

import asyncio
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from importlib import import_module
from multiprocessing import get_context, parent_process
from typing import Any, TypeVar

from sqlalchemy import URL

from acquisition import Store
from analysis import InputError, StoppedError

T = TypeVar("T")
# So that a long job leaves room for a live page's curve.
_WORKERS = 2


def _prepare() -> None:
    """Ctrl-C is for the server, which has benches to make safe first. A killed server leaves no worker."""
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()


def _warm_up() -> None:
    import_module("gascal.console.work.jobs")


@cache
def _store(place: URL) -> Store:
    return Store(place, create=False)


def with_store(job: Callable[..., T], place: URL, *arguments: Any) -> T:
    return job(_store(place), *arguments)


def _run_job(job: Callable[..., T], *arguments: Any) -> T:
    """An error that takes other arguments than its text could not be made again in the server."""
    try:
        return job(*arguments)
    except InputError as error:
        raise InputError(*error.problems) from None
    except StoppedError as error:
        raise StoppedError(str(error)) from None


class Workers:
    def __init__(self) -> None:
        self._pool = self._new_pool()
        self._warm = False

    @staticmethod
    def _new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(_WORKERS, get_context("spawn"), _prepare)

    def warm_up(self) -> None:
        """Starting a worker takes seconds, which had better pass before somebody waits for it."""
        if not self._warm:
            self._warm = True
            self._pool.submit(_warm_up)

    async def do(self, job: Callable[..., T], *arguments: Any) -> T:
        pool = self._pool
        try:
            return await asyncio.wrap_future(pool.submit(_run_job, job, *arguments))
        except BrokenProcessPool:
            self._pool = self._new_pool() if pool is self._pool else self._pool
            raise StoppedError(
                "The process for this work has died, perhaps for lack of memory. Try again."
            ) from None

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
