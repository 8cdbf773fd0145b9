"""The offset metric: how far a channel's DC value has moved since the window before."""

from collections.abc import Sequence

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.timing import BREAK_SECONDS, nanoseconds
from timeflux_reliability.dsp.buffers import History
from timeflux_reliability.guard.paper.alarm import QUANTILE
from timeflux_reliability.guard.paper.scorer import Judge, PaperScorer, Training

OFFSET_WINDOW_SECONDS = 30.0

# DC values are not compared across a break: another run has other offsets.
_LONGEST_STEP = nanoseconds(PaperScorer.step_seconds + BREAK_SECONDS)


def _changes(levels: np.ndarray, length: int) -> np.ndarray:
    """The change of the mean between each two consecutive windows of `length` rows."""
    sums = np.cumsum(np.vstack([levels[:1], levels]) - levels[0], axis=0)
    return np.abs(sums[2 * length :] - 2 * sums[length:-length] + sums[: -2 * length]) / length


class _OffsetJudge(Judge):
    def __init__(self, training: Training, length: int) -> None:
        breaks = np.flatnonzero(np.diff(training.times) > _LONGEST_STEP) + 1
        runs = np.split(training.features, breaks)
        if max(map(len, runs)) < 3:
            runs = [training.features]
        # A baseline is often shorter than two windows.
        self._trained_length = min(length, max(map(len, runs)) // 3)
        changes = [
            _changes(run, self._trained_length)
            for run in runs
            if len(run) >= 2 * self._trained_length
        ]
        self.threshold = np.quantile(np.vstack(changes), QUANTILE, axis=0)
        self._levels = History(2 * length, training.features.shape[1])

    def update(self, time: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._levels) and time - self._levels.times[-1] > _LONGEST_STEP:
            self._levels.clear()
        self._levels.append(np.array([time]), features[None])
        levels, length = self._levels.samples, len(self._levels) // 2
        change = np.zeros(len(features))
        if length:
            change = np.abs((levels[-length:] - levels[-2 * length : -length]).mean(axis=0))
        # A steady drift makes the change grow with the window.
        threshold = self.threshold * length / self._trained_length
        return change, (change > threshold) & (length >= self._trained_length)


class OffsetMetric(PaperScorer):
    """The difference in microvolts between the means of two consecutive, sliding windows."""

    # Successive windows overlap almost wholly, so healthy excesses come in long runs.
    alarm_rate = 0.9
    cause = Cause.DRIFT
    windows_remembered = 2

    def __init__(
        self,
        names: Sequence[str],
        rate: float,
        positions: np.ndarray | None = None,
        window: float = OFFSET_WINDOW_SECONDS,
    ) -> None:
        super().__init__(names, rate, positions, window)
        self._level = np.zeros(len(names))

    def _bands(self) -> list[np.ndarray]:
        return []

    def _measure(self, block: np.ndarray) -> np.ndarray:
        finite = np.isfinite(block)
        counts, sums = finite.sum(axis=0), np.where(finite, block, 0.0).sum(axis=0)
        self._level = np.where(counts > 0, sums / np.maximum(counts, 1), self._level)
        return self._level

    def _train(self, training: Training) -> Judge:
        return _OffsetJudge(training, self.length)
