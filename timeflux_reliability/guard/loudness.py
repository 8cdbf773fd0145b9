"""Keeps an estimate out of the signal while it is worse than the sample that it stands for."""

from collections.abc import Iterator, Sequence

import numpy as np

from timeflux_reliability.core.changes import How, Piece, joined
from timeflux_reliability.dsp.fades import FadingOffsets
from timeflux_reliability.dsp.filters import hold_through_missing, scipy_signal
from timeflux_reliability.guard.covariance import TINY
from timeflux_reliability.guard.tuning import Loudness


class _Recursion:
    """A linear filter on (time, channel) chunks, which begins at zero."""

    def __init__(self, coefficients: Sequence[np.ndarray], channels: int) -> None:
        self._coefficients = coefficients
        self.state = np.zeros((len(coefficients[1]) - 1, channels))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        filtered, self.state = scipy_signal().lfilter(*self._coefficients, samples, 0, self.state)
        return filtered


class LoudnessLimit:
    """Noise only adds power, so an estimate that is louder than its channel has brought in more.

    That happens when the other channels are disturbed, or lie all to one side. The channel's own
    signal then goes out, until the estimate is as quiet again. Neither switch makes a step.

    Attributes:
        allowed: For each channel, how many times as loud its estimate may be.
    """

    def __init__(self, channels: int, rate: float) -> None:
        low, high = Loudness.BAND
        band = scipy_signal().butter(2, (low, min(high, 0.45 * rate)), "bandpass", fs=rate)
        kept = np.exp(-1 / (Loudness.SECONDS * rate))
        mean = np.array([1 - kept]), np.array([1, -kept])
        self._own_band, self._added_band = (_Recursion(band, channels) for _ in range(2))
        self._own_power, self._added_power = (_Recursion(mean, channels) for _ in range(2))
        self._offsets = FadingOffsets(channels, rate)
        self._memory = round(Loudness.FORGOTTEN * rate)
        self._pause = round(Loudness.PAUSE * rate)
        self.allowed = np.full(channels, Loudness.RATIO)
        self.restart(np.zeros(channels))

    def restart(self, first: np.ndarray) -> None:
        """Begin afresh at this sample."""
        self._level, self._previous, self._left = first, first, 0
        self._change, self._refused = np.zeros(len(first)), np.zeros(len(first), dtype=bool)
        self._waits = np.zeros(len(first), dtype=int)
        self._offsets.cancel()
        for recursion in (self._own_band, self._own_power, self._added_band, self._added_power):
            recursion.state[:] = 0.0

    def push(self, given: np.ndarray, output: np.ndarray, how: np.ndarray | None) -> Piece:
        """Take (time, channel) microvolts before and after repair."""
        before, after, is_there = given, output, np.isfinite(given)
        if not is_there.all():
            before = hold_through_missing(np.where(is_there, given, output), self._previous)
            after = np.where(is_there & np.isfinite(output), output, before)
            given = np.where(is_there, given, output)
        self._previous = before[-1].copy()
        own = self._own_band(before - self._level)
        own_power = self._own_power(own * own)
        self._left = self._memory if how is not None else max(self._left - len(given), 0)
        if not self._left:
            self._added_band.state[:] = self._added_power.state[:] = 0.0
            return output, how
        change = after - before
        added = self._added_band(change)
        rise = self._added_power(added * (added + 2 * own)) / (own_power + TINY)
        earlier, self._change = self._change, change[-1]
        too_loud = (rise > self.allowed**2 - 1) & is_there & (how is not None and how >= How.BURST)
        if not (too_loud.any() or self._refused.any() or self._offsets):
            self._waits[:] = 0
            return output, how

        rows = np.arange(len(given))[:, None]
        until = np.maximum.accumulate(np.maximum((rows + self._pause) * too_loud, self._waits))
        self._waits = np.maximum(until[-1] - len(given), 0)
        may_return = (until <= rows) | np.isinf(self.allowed) | ~is_there
        how = np.zeros(given.shape, np.int8) if how is None else how
        pieces, done = [], 0
        for row in self._switches(too_loud, may_return):
            pieces.append(self._choose(given[done:row], output[done:row], how[done:row]))
            done = row
            switching = np.where(self._refused, may_return[row], too_loud[row])
            towards_own = np.where(self._refused, -1.0, 1.0) * switching
            self._offsets.add(towards_own * (change[row - 1] if row else earlier))
            self._refused = self._refused ^ switching
        return joined([*pieces, self._choose(given[done:], output[done:], how[done:])])

    def _switches(self, too_loud: np.ndarray, may_return: np.ndarray) -> Iterator[int]:
        """The next row at which any channel switches, as things stand at each call."""
        row = 0
        while (due := np.where(self._refused, may_return[row:], too_loud[row:]).any(axis=1)).any():
            row += int(due.argmax()) + 1
            yield row - 1

    def _choose(self, given: np.ndarray, output: np.ndarray, how: np.ndarray) -> Piece:
        chosen, how = np.where(self._refused, given, output), how * ~self._refused
        if not self._offsets:
            return chosen, how
        offsets = self._offsets.take(len(given))
        return chosen + offsets, np.maximum(how, (offsets != 0) * np.int8(How.FADING))
