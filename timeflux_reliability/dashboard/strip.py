"""The recent past of many channels, shrunk for a scrolling plot."""

import numpy as np

from timeflux_reliability.dsp.envelope import envelope


class Strip:
    """The lowest and highest value of each channel in the newest `length` bins of `step` ns.

    Bins are numbered from time 0, so a page needs only the number of the last one that it has.
    """

    def __init__(self, step: int, length: int, channels: int) -> None:
        self.step = step
        self.length = length
        self.newest: int | None = None
        self._ring = np.full((length, 2, channels), np.nan, dtype=np.float32)

    def add(self, times: np.ndarray, samples: np.ndarray) -> None:
        """Take (time, channel) samples that follow the earlier ones."""
        bins = times // self.step
        last = int(bins[-1])
        first = max(int(bins[0]), last - self.length + 1)
        if self.newest is not None and last < self.newest:
            self._ring[:] = np.nan
        elif self.newest is not None:
            reused = np.arange(max(self.newest, last - self.length) + 1, last + 1)
            self._ring[reused % self.length] = np.nan
        self.newest = last
        if last >= first:
            rows = np.arange(first, last + 1) % self.length
            fresh = envelope(bins - first, samples, len(rows))
            self._ring[rows, 0] = np.fmin(self._ring[rows, 0], fresh[:, 0])
            self._ring[rows, 1] = np.fmax(self._ring[rows, 1], fresh[:, 1])

    def read(self, first: int, last: int, channels: list[int] | slice) -> np.ndarray:
        """Bins `first` to `last` as (bin, 2, channel); NaN where nothing is known."""
        bins = np.arange(first, last + 1)
        values = self._ring[:, :, channels][bins % self.length]
        newest = first - 1 if self.newest is None else self.newest
        values[(bins > newest) | (bins <= newest - self.length)] = np.nan
        return values
