"""Stream time: int64 nanoseconds since 1970 (UTC)."""

from bisect import insort
from collections.abc import Iterator
from itertools import pairwise
from typing import Generic, Protocol, TypeVar

import numpy as np

SECOND = 1_000_000_000

# Filters run on across a shorter hole in the time stamps, and start afresh after a longer one.
BREAK_SECONDS = 0.25
# How MNE, EEGLAB and BrainVision mark a pause or a cut of unknown length.
SPLICES = ("boundary", "New Segment/", "EDGE boundary")

Item = TypeVar("Item")


def nanoseconds(seconds: float) -> int:
    """Convert a duration to stream time."""
    return round(seconds * SECOND)


def sample_times(first: int, count: int, rate: float, start: int = 0) -> np.ndarray:
    """Stamps of samples `first` to `first + count` of a regular stream that began at `start`."""
    return start + np.round(np.arange(first, first + count) * (SECOND / rate)).astype(np.int64)


class Marker(Protocol):
    """An event, as far as this module needs one."""

    @property
    def time(self) -> int: ...
    @property
    def label(self) -> str: ...


class BreakFinder:
    """Cuts chunks where the stream was interrupted, and where a marker says that it was spliced."""

    def __init__(self, rate: float) -> None:
        self._limit = nanoseconds(max(BREAK_SECONDS, 2.5 / rate))
        self._rounding = nanoseconds(0.25 / rate)
        self._last: int | None = None
        self._splices: list[int] = []

    def hear(self, marker: Marker) -> None:
        """Take a splice, which cuts at the next sample if it comes late. Others are ignored."""
        if marker.label in SPLICES:
            insort(self._splices, marker.time - self._rounding)

    def split(self, times: np.ndarray) -> list[tuple[slice, bool]]:
        """Return each unbroken piece of a chunk, and whether a break (or nothing) precedes it."""
        if not len(times):
            return []
        first, last = int(times[0]), int(times[-1])
        starts = {0} if self._last is None or first - self._last > self._limit else set()
        self._last = last
        while self._splices and self._splices[0] <= last:
            starts.add(int(times.searchsorted(self._splices.pop(0))))
        if last - first > self._limit:
            starts.update((np.flatnonzero(np.diff(times) > self._limit) + 1).tolist())
        if not starts:
            return [(slice(None), False)]
        edges = sorted({0, *starts, len(times)})
        return [(slice(start, stop), start in starts) for start, stop in pairwise(edges)]


class Schedule(Generic[Item]):
    """Things that apply to the samples after a stream time, however the samples are chunked."""

    def __init__(self) -> None:
        self._pending: list[tuple[int, Item]] = []

    def add(self, time: int, item: Item) -> None:
        """Schedule `item` for the samples after `time`."""
        insort(self._pending, (time, item), key=lambda entry: entry[0])

    def due(self, time: int) -> list[Item]:
        """Remove and return what applies to the sample at `time`."""
        items = []
        while self._pending and self._pending[0][0] < time:
            items.append(self._pending.pop(0)[1])
        return items

    def split(self, times: np.ndarray) -> Iterator[tuple[list[Item], slice]]:
        """Yield the pieces of a chunk, each with the items that take effect just before it."""
        start = 0
        while start < len(times):
            items = self.due(times[start])
            stop = len(times)
            if self._pending and self._pending[0][0] < times[-1]:
                stop = max(start + 1, int(times.searchsorted(self._pending[0][0], side="right")))
            yield items, slice(start, stop)
            start = stop
