"""Sliding band power, and its norms at rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from timeflux_reliability.core.timing import BreakFinder
from timeflux_reliability.dsp.buffers import History
from timeflux_reliability.dsp.filters import CausalFilter, band_sections
from timeflux_reliability.trials.outliers import robust_norms

STEPS_A_SECOND = 64
_OUTLIER_DEVIATIONS = 4.0
_STILL_SECONDS = 0.06
_LEAST_POWER = 1e-6  # square microvolts: below it a channel is flat


class BandPower:
    """Each channel's mean square in a band over `window` seconds, 64 times a second.

    It is NaN from when a channel stands still or breaks off until the filter has settled and the
    window has refilled: a dying channel would otherwise pass for desynchronisation.
    """

    def __init__(self, rate: float, channels: int, low: float, high: float, window: float) -> None:
        self._filter = CausalFilter(band_sections(low, high, rate))
        self.breaks = BreakFinder(rate)
        size = max(round(window * rate), 1)
        self._settling = size + round(rate / (high - low))
        self._step = max(rate / STEPS_A_SECOND, 1)
        self._squares = History(size, channels)
        self._raw = History(max(round(_STILL_SECONDS * rate), 6), channels)
        self._count = 0
        self._valid_from = np.zeros(channels, dtype=int)

    def push(self, times: np.ndarray, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the time and the power of each step that this chunk completes."""
        for piece, fresh in self.breaks.split(times):
            if fresh:
                self._filter.reset()
                self._raw.clear()
                self._count = 0
                self._valid_from[:] = self._settling
            yield from self._steps(times[piece], samples[piece])

    def _steps(self, times: np.ndarray, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        squares = self._filter(samples) ** 2
        first, taken = self._count, 0
        self._count += len(times)
        steps = np.arange(first, self._count + 1) // self._step
        for stop in (np.flatnonzero(steps[1:] != steps[:-1]) + 1).tolist():
            self._squares.append(times[taken:stop], squares[taken:stop])
            self._raw.append(times[taken:stop], samples[taken:stop])
            taken = stop
            yield int(times[stop - 1]), self._power(first + stop)
        self._squares.append(times[taken:], squares[taken:])
        self._raw.append(times[taken:], samples[taken:])

    def _power(self, count: int) -> np.ndarray:
        recent = self._raw.samples
        if len(recent) == self._raw.capacity:
            dead = (recent == recent[-1]).all(axis=0) | ~np.isfinite(recent[-1])
            self._valid_from[dead] = count + self._settling
        return np.where(count >= self._valid_from, self._squares.samples.mean(axis=0), np.nan)


@dataclass(frozen=True)
class RestNorms:
    """Each channel's mean and standard deviation of power; NaN where it had too little rest."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def learn(cls, powers: np.ndarray, least: int, margin: int | None) -> "RestNorms":
        """Learn from (step, channel) powers, of which each channel needs `least` that are not NaN.

        Unless `margin` is None, outliers in log power are left out, with `margin` steps on either
        side: a pop that nothing reported then spoils neither figure.
        """
        mean, deviation = np.full((2, powers.shape[1]), np.nan)
        for channel, power in enumerate(powers.T):
            usable = power > _LEAST_POWER
            if margin is not None and usable.any():
                logs = np.log(np.where(usable, power, np.nan))
                centre, spread = robust_norms(logs[usable])
                outlying = np.abs(logs - centre) > _OUTLIER_DEVIATIONS * spread
                usable &= ~maximum_filter1d(outlying | (power <= _LEAST_POWER), 2 * margin + 1)
            if usable.sum() >= least and power[usable].std() > 0:
                mean[channel], deviation[channel] = power[usable].mean(), power[usable].std()
        return cls(mean, deviation)

    def z(self, power: np.ndarray) -> np.ndarray:
        """Power in standard deviations from rest."""
        return (power - self.mean) / self.deviation
