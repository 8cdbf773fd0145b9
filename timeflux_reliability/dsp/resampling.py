"""Causal resampling of a stream."""

import math

import numpy as np

from timeflux_reliability.dsp.filters import CausalFilter, band_sections

# Share of the new rate that the anti-aliasing filter keeps.
_PASSBAND = 0.375


class Resampler:
    """Low-passes (when the rate falls), then interpolates linearly between samples.

    Stamps are interpolated like the samples, so the output follows the input's true clock.

    Args:
        rate: The input rate, Hz.
        to: The output rate, Hz.
        smooth: False takes the latest sample instead, for channels such as triggers.
    """

    def __init__(self, rate: float, to: float, smooth: bool = True) -> None:
        self._stride = rate / to
        self._smooth = smooth
        self._anti_alias = (
            CausalFilter(band_sections(None, _PASSBAND * to, rate, order=8))
            if smooth and to < rate
            else None
        )
        self.reset()

    def reset(self) -> None:
        """Start afresh: the next input sample is also the next output sample."""
        self._received = 0
        self._sent = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        if self._anti_alias:
            self._anti_alias.reset()

    def push(self, times: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the stamps and samples that this chunk completes."""
        if not len(times):
            return times, samples
        if self._anti_alias:
            samples = self._anti_alias(samples)
        last_time, last_sample = self._last or (times[:1], samples[:1])
        times, samples = np.concatenate([last_time, times]), np.vstack([last_sample, samples])
        self._last = times[-1:], samples[-1:]
        first = self._received - 1
        self._received += len(times) - 1

        beyond = math.floor(self._received / self._stride) + 2
        positions = np.arange(self._sent, beyond) * self._stride
        positions = positions[positions <= self._received - 1]
        self._sent += len(positions)
        before = np.floor(positions).astype(int) - first
        after = np.ceil(positions).astype(int) - first
        share = positions - np.floor(positions)
        stamps = times[before] + np.round(share * (times[after] - times[before])).astype(np.int64)
        if not self._smooth:
            return stamps, samples[before]
        with np.errstate(invalid="ignore"):
            return stamps, samples[before] + share[:, None] * (samples[after] - samples[before])
