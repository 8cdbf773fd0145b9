"""Work that runs beside the signal path."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


class _SharedFuture(Future):
    """A result is only ever read, so a copy of its owner may share it. Its lock has no copy."""

    def __deepcopy__(self, memo: dict) -> "_SharedFuture":
        return self


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start `work` on a thread of its own, which never keeps the process from exiting."""
    future: Future[Result] = _SharedFuture()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True, name="timeflux-reliability-fit").start()
    return future
