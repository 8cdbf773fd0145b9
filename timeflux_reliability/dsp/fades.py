"""Offsets that fade out smoothly, so that switching a channel's source leaves no step."""

import numpy as np

_NEGLIGIBLE = 1e-6
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.1, 8.0


def fade(left: np.ndarray) -> np.ndarray:
    """From 1 to 0 as `left` is, with no slope or curvature at either end."""
    return left * left * left * (10 + left * (6 * left - 15))


class FadingOffsets:
    """The sum of fading offsets on each channel.

    A larger offset takes longer (0.4 s for 10 uV, 4 s for 1 mV, and never over 8 s), so that what
    it leaves above 1 Hz stays under the EEG. Each ends at exactly zero.

    Attributes:
        paused: Mask of the channels whose offsets stand still for now.
    """

    def __init__(self, channels: int, rate: float) -> None:
        self._width, self._rate = channels, rate
        self.paused = np.zeros(channels, dtype=bool)
        self.cancel()

    def __bool__(self) -> bool:
        return len(self._channels) > 0

    @property
    def fading(self) -> np.ndarray:
        """Mask of the channels that have an offset."""
        return np.bincount(self._channels, minlength=self._width) > 0

    def cancel(self, channel: int | None = None) -> None:
        """Drop the offsets of one channel, or of all."""
        if channel is None:
            self._channels = np.empty(0, dtype=int)
            self._sizes = self._lengths = self._ages = np.empty(0)
        else:
            self._keep(self._channels != channel)

    def add(self, offsets: np.ndarray) -> None:
        """Start to fade from `offsets`, one a channel. Those that are not finite are skipped."""
        is_new = np.isfinite(offsets) & (np.abs(offsets) > _NEGLIGIBLE)
        if self:
            # A jump that takes an earlier one back ends its fade too.
            total = self.now() + np.where(is_new, offsets, 0.0)
            undone = is_new & (np.abs(total) < np.abs(offsets))
            self._keep(~undone[self._channels])
            offsets = np.where(undone, total, offsets)
        channels = np.flatnonzero(is_new)
        seconds = np.sqrt(np.abs(offsets[channels])) / 8
        lengths = np.clip(seconds, _SHORTEST_SECONDS, _LONGEST_SECONDS) * self._rate
        self._channels = np.concatenate([self._channels, channels])
        self._sizes = np.concatenate([self._sizes, offsets[channels]])
        self._lengths = np.concatenate([self._lengths, lengths])
        self._ages = np.concatenate([self._ages, np.zeros(len(channels))])

    def now(self) -> np.ndarray:
        """The offsets at the last sample taken."""
        return self._at(np.zeros((1, 1)))[0]

    def take(self, count: int) -> np.ndarray:
        """The offsets (time, channel) for the next `count` samples."""
        offsets = self._at(np.arange(1.0, count + 1)[:, None])
        self._ages = self._ages + count * ~self.paused[self._channels]
        if (self._ages >= self._lengths).any():
            self._keep(self._ages < self._lengths)
        return offsets

    def _at(self, ahead: np.ndarray) -> np.ndarray:
        left = np.maximum(
            1 - (self._ages + ahead * ~self.paused[self._channels]) / self._lengths, 0.0
        )
        placed = np.zeros((len(self._sizes), self._width))
        placed[np.arange(len(self._sizes)), self._channels] = self._sizes
        return fade(left) @ placed

    def _keep(self, kept: np.ndarray) -> None:
        self._channels, self._sizes = self._channels[kept], self._sizes[kept]
        self._lengths, self._ages = self._lengths[kept], self._ages[kept]
