"""Bounded buffers of samples. Samples are (time, channel) arrays; times are stream time."""

from collections.abc import Iterator

import numpy as np


class History:
    """The newest `capacity` samples of a stream. It returns views: only read them, copy to keep."""

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity = capacity
        # A ring, stored twice in a row so that the samples are contiguous wherever it stands.
        # Moving them back from time to time instead would stall a tick on a large cap.
        self._times = np.empty(2 * capacity, dtype=np.int64)
        self._samples = np.empty((2 * capacity, channels))
        self._next = self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, times: np.ndarray, samples: np.ndarray) -> None:
        """Add samples, dropping the oldest beyond the capacity."""
        capacity, start = self.capacity, self._next
        stop = start + len(times)
        if stop > capacity:
            if len(times) > capacity:
                return self.append(times[-capacity:], samples[-capacity:])
            self.append(times[: capacity - start], samples[: capacity - start])
            return self.append(times[capacity - start :], samples[capacity - start :])
        self._times[start:stop] = self._times[start + capacity : stop + capacity] = times
        self._samples[start:stop] = self._samples[start + capacity : stop + capacity] = samples
        self._next, self._count = stop % capacity, min(self._count + len(times), capacity)

    def amend(self, row: int, values: np.ndarray) -> None:
        """Replace one row of `samples`."""
        self._samples[(self._next - self._count + row) % self.capacity :: self.capacity] = values

    def shift(self, offsets: np.ndarray) -> None:
        """Add an offset to each channel of every sample."""
        stop = self._next + self.capacity
        rows = np.arange(stop - self._count, stop) % self.capacity
        self._samples[np.r_[rows, rows + self.capacity]] += offsets

    def clear(self) -> None:
        """Forget every sample."""
        self._next = self._count = 0

    @property
    def times(self) -> np.ndarray:
        """The stamps, oldest first."""
        stop = self._next + self.capacity
        return self._times[stop - self._count : stop]

    @property
    def samples(self) -> np.ndarray:
        """The samples, oldest first."""
        stop = self._next + self.capacity
        return self._samples[stop - self._count : stop]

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
