"""Why a channel is faulty."""

import math
from typing import NamedTuple

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.guard.covariance import TINY, hop_power
from timeflux_reliability.guard.deviation import Reading
from timeflux_reliability.guard.hops import BANDS
from timeflux_reliability.guard.tuning import Causes

_BAND_WIDTHS = np.array([1, 2, 5])[:, None]  # roughly


class Symptoms:
    """How each channel has related to its prediction since it came under suspicion."""

    def __init__(self, channels: int) -> None:
        # Signal power, signal times prediction, predicted power, usual residual power; by band.
        self._sums = np.zeros((4, len(BANDS), channels))
        self._plain: dict[int, str] = {}
        self._plain_hops_left = np.zeros(channels, dtype=int)

    def forget(self, channels: list[int]) -> None:
        """These channels are no longer suspect."""
        self._sums[:, :, channels] = 0.0
        self._plain_hops_left[channels] = 0

    def add_plain(self, channel: int, cause: str) -> None:
        """Include a hop whose samples showed this cause by themselves."""
        self._plain[channel], self._plain_hops_left[channel] = cause, Causes.PLAIN_MEMORY_HOPS
        self._sums[:, :, channel] = 0.0

    def add(self, channels: list[int], reading: Reading, length: int) -> None:
        """Include the newest hop, which has `length` samples."""
        self._plain_hops_left[channels] = np.maximum(self._plain_hops_left[channels] - 1, 0)
        signal = reading.signal[:, channels, -length:].astype(float)
        predicted = signal - reading.residual[:, channels, -length:]
        shared = (signal * predicted).sum(axis=2) / length
        terms = np.array(
            [hop_power(signal), shared, hop_power(predicted), reading.usual[:, channels]]
        )
        # Hops count alike, so that the jolt at a fault's onset does not decide its cause.
        terms /= terms[0] + terms[2]
        self._sums[:, :, channels] = Causes.MEMORY * self._sums[:, :, channels] + terms

    def causes(self, channels: list[int], current: list[str | None]) -> list[str]:
        """Each channel's likeliest cause. A close call keeps its `current` one."""
        own, shared, predicted, usual = self._sums[:, :, channels] + TINY
        unexplained = np.maximum(own - shared**2 / predicted, TINY)
        weight = predicted / unexplained * _BAND_WIDTHS
        slope = (weight * shared / predicted).sum(axis=0) / weight.sum(axis=0)
        tolerated = usual + 0.03 * predicted
        rescaled = np.log(unexplained / (slope**2 * tolerated + TINY)).sum(axis=0) / len(own)
        excess = np.log(np.maximum(own - 2 * shared + predicted, TINY) / tolerated)
        size = (own[1:] / predicted[1:]).max(axis=0)
        signs = np.array([size, slope, rescaled, excess[0], excess[-1]]).T.tolist()
        return [
            self._plain[channel] if self._plain_hops_left[channel] else _Signs(*row).cause(was)
            for channel, row, was in zip(channels, signs, current, strict=True)
        ]


class _Signs(NamedTuple):
    """One channel against its prediction.

    Attributes:
        size: Its power over the prediction's, above the lowest band.
        slope: Its slope on the prediction.
        rescaled: The log excess of its error, were that slope put right.
        slow, fast: The log excess of its error in the lowest and the highest band.
    """

    size: float
    slope: float
    rescaled: float
    slow: float
    fast: float

    def cause(self, current: str | None) -> str:
        if self.size < Causes.FLAT:
            return Cause.FLAT
        if self.slope < Causes.INVERTED and self.rescaled < Causes.RESCALED[1]:
            return Cause.INVERTED
        misscaled = self.slope > 0.1 and abs(math.log(self.slope)) > Causes.MISSCALED
        if misscaled and self.rescaled < Causes.RESCALED[current == Cause.GAIN]:
            return Cause.GAIN
        if self.slope < Causes.DETACHED.get(current, Causes.DETACHED[None]):
            return Cause.DISCONNECTED
        limit = Causes.SLOW.get(current, Causes.SLOW[None])
        return Cause.DRIFT if self.fast < limit * self.slow else Cause.NOISY
