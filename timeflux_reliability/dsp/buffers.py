"""Bounded buffers of samples. Samples are (time, channel) arrays; times are stream time."""

from collections.abc import Iterator

import numpy as np


class History:
    """The newest `capacity` samples of a stream. What it returns are views: copy to keep them."""

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity = capacity
        # The spare room keeps the samples contiguous at the cost of a rare move.
        room = capacity + max(capacity // 2, 16)
        self._times = np.empty(room, dtype=np.int64)
        self._samples = np.empty((room, channels))
        self._stop = 0

    def __len__(self) -> int:
        return min(self._stop, self.capacity)

    def append(self, times: np.ndarray, samples: np.ndarray) -> None:
        """Add samples, dropping the oldest beyond the capacity."""
        if len(times) > self.capacity:
            times, samples = times[-self.capacity :], samples[-self.capacity :]
        count = len(times)
        if self._stop + count > len(self._times):
            kept = self.capacity - count
            self._times[:kept] = self._times[self._stop - kept : self._stop]
            self._samples[:kept] = self._samples[self._stop - kept : self._stop]
            self._stop = kept
        self._times[self._stop : self._stop + count] = times
        self._samples[self._stop : self._stop + count] = samples
        self._stop += count

    def clear(self) -> None:
        """Forget every sample."""
        self._stop = 0

    @property
    def times(self) -> np.ndarray:
        """The stamps, oldest first."""
        return self._times[self._stop - len(self) : self._stop]

    @property
    def samples(self) -> np.ndarray:
        """The samples, oldest first."""
        return self._samples[self._stop - len(self) : self._stop]

    def between(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The stamps and samples with `start <= time <= stop`."""
        times = self.times
        kept = slice(np.searchsorted(times, start), np.searchsorted(times, stop, side="right"))
        return times[kept], self.samples[kept]


class Blocks:
    """Regroups chunks of any size into blocks of one size, so that results ignore chunking."""

    def __init__(self, size: int, channels: int) -> None:
        self.size = size
        self._times = np.empty(size, dtype=np.int64)
        self._samples = np.empty((size, channels))
        self._filled = 0

    def clear(self) -> None:
        """Drop the unfinished block."""
        self._filled = 0

    def push(
        self, times: np.ndarray, samples: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each block that this chunk completes. A block is valid until the next one."""
        taken = 0
        while taken < len(times):
            count = min(self.size - self._filled, len(times) - taken)
            self._times[self._filled : self._filled + count] = times[taken : taken + count]
            self._samples[self._filled : self._filled + count] = samples[taken : taken + count]
            taken += count
            self._filled = (self._filled + count) % self.size
            if not self._filled:
                yield self._times, self._samples
