"""Follows the true clock of a stream whose stamps are jittery, bunched, repeated or backward.

Samples are stamped from a line that a Kalman filter steers twice a second. A stamp can be late for
many reasons, but only lost samples keep every later stamp late: that is how a gap is told from a
delay. All times are nanoseconds.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from timeflux_reliability.dsp.timing import SECOND

_BLOCK = 0.5 * SECOND
# Samples that are this much later than usual are held back, so that a gap lands where it belongs.
_HOLD_ABOVE = 0.05 * SECOND
_CONFIRM_HELD, _CONFIRM_SMALL, _CONFIRM_AT_LAST = 0.25 * SECOND, 0.6 * SECOND, 3.0 * SECOND
_CLOCK_SET_BACK = 0.5 * SECOND
_RATE_DOUBT = 0.01
_MAX_STEER = 0.1


class Gap(NamedTuple):
    """`missing` nanoseconds of samples were lost just before the sample at `time`."""

    time: int
    missing: int


def burst_ends(stamps: np.ndarray, period: float) -> np.ndarray:
    """True for the last of each bunch of nearly equal stamps: the one that waited least."""
    return np.append(np.abs(np.diff(stamps)) > period / 4, True)


class _Line:
    """A Kalman filter over the true time of the newest sample, and the sampling period."""

    def __init__(self, period: float) -> None:
        self.time, self.period = 0.0, period
        self._prior = (_RATE_DOUBT * period) ** 2
        self._covariance = np.diag([0.0, self._prior])

    def doubt(self, ahead: float) -> float:
        """The standard deviation of the time that is predicted `ahead` samples from now."""
        row = np.array([1.0, ahead])
        return float(np.sqrt(max(0.0, row @ self._covariance @ row)))

    def advance(self, count: int, wander: float) -> None:
        step = np.array([[1.0, count], [0.0, 1.0]])
        noise = np.diag([wander**2, (1e-6 * self.period) ** 2])
        self._covariance = step @ self._covariance @ step.T + noise
        self.time += count * self.period

    def correct(self, error: float, ahead: float, noise: float) -> None:
        row = np.array([1.0, ahead])
        gain = self._covariance @ row / (self.doubt(ahead) ** 2 + noise**2)
        self._covariance -= np.outer(gain, row @ self._covariance)
        self.time += float(gain[0]) * error
        self.period += float(gain[1]) * error

    def jump(self, size: float, noise: float) -> None:
        """A step in time, which says nothing of the period except that it may be wrong."""
        self.time += size
        self._covariance[0, 0] += noise**2
        self._covariance[1, 1] = max(
            self._covariance[1, 1], min(4 * self._covariance[1, 1], self._prior)
        )


class JitterFilter:
    """Appends a regular stamp to `times` for each one taken, and what was lost to `gaps`.

    It carries on from a sample at `start`, unless `begin` is called first.
    """

    def __init__(self, period: float, start: int, times: list[int], gaps: list[Gap]) -> None:
        self.shift = 0.0
        self._start, self._times, self._gaps = start, times, gaps
        self._line = _Line(period)
        self._block_size = max(4, round(_BLOCK / period))
        self._output, self._step = 0.0, period
        self._block: list[float] = []
        self._late = self._held = 0  # how many of the block's newest stamps are late, and held
        self._next_verdict = 0.0
        self._spreads: deque[float] = deque(maxlen=30)
        self._peaks: deque[float] = deque(maxlen=30)
        self._noise = 0.0
        self._surprised = False
        self._set_limits()

    def begin(self, stamps: list[int]) -> None:
        """Place the line under the first stamps of a stream."""
        period = self._line.period
        raw = np.array([stamp - self._start for stamp in stamps], dtype=float)
        errors = (raw - period * np.arange(1, len(raw) + 1))[burst_ends(raw, period)]
        # The last bunch may be incomplete, and an early gap must not move the first samples.
        level = float(np.median(errors[: max(1, len(errors) // 2)]))
        self._line.jump(level, float(np.median(np.abs(errors - level))))
        self._output = level
        for stamp in stamps:
            self.take(stamp)

    def agrees(self, stamp: int) -> bool:
        """Whether the newest sample went out with very nearly its own `stamp`."""
        error = stamp - self._start + self.shift - self._output
        return not self._late and abs(error) < 0.1 * self._line.period

    def take(self, stamp: int) -> None:
        """Add the next sample's stamp."""
        raw = stamp - self._start + self.shift
        self._block.append(raw)
        error = raw - self._line.time - len(self._block) * self._line.period
        if error <= self._tolerance:
            self._emit(self._held + 1)
            self._late = self._held = 0
            if len(self._block) >= self._block_size:
                self._steer()
            return
        self._late += 1
        if self._held or error > self._ceiling:
            self._held += 1
        else:
            self._emit(1)
        if self._late == 1 or self._held == 1:
            self._next_verdict = raw + (_CONFIRM_HELD if self._held else _CONFIRM_SMALL)
        if raw >= self._next_verdict or self._late % (20 * self._block_size) == 0:
            self._judge(raw)

    def flush(self) -> None:
        """Take the samples that are held back to follow a gap."""
        if self._held:
            self._jump(float(self._errors()[-self._held :].min()))

    def _emit(self, count: int) -> None:
        for _ in range(count):
            self._output += self._step
            self._times.append(self._start + round(self._output))

    def _errors(self) -> np.ndarray:
        line = self._line
        return np.array(self._block) - line.time - line.period * np.arange(1, len(self._block) + 1)

    def _judge(self, newest: float) -> None:
        """Every stamp has been late for a while: a gap, unless the sender is catching up."""
        count = self._held or self._late
        stamps = np.array(self._block[-count:])
        # The newest stamp may be the first of a bunch.
        errors = self._errors()[-count:][burst_ends(stamps, self._line.period)][:-1]
        waited = newest - stamps[0]
        if len(errors) >= 2:
            early, recent = (float(np.median(half)) for half in np.array_split(errors, 2))
            catching_up = early - recent > max(self._tolerance, 0.05 * waited)
            if not catching_up or waited > _CONFIRM_AT_LAST:
                return self._jump(recent)
        if waited > _CONFIRM_AT_LAST or self._late >= 20 * self._block_size:
            return self._jump(float(self._errors()[-count:].min()))
        self._next_verdict = newest + _CONFIRM_HELD / 2

    def _jump(self, size: float) -> None:
        """Move the line, and the samples that are still to come, `size` later."""
        period = self._line.period
        if self.shift and abs(size - self.shift) <= self._tolerance:
            size, self.shift = 0.0, 0.0  # the clock that was set back has been put right
        else:
            whole = round(size / period) * period
            size = whole if abs(size - whole) <= max(self._noise, 1e3) else size
            self._gaps.append(
                Gap(self._start + round(self._output + self._step + size), round(size))
            )
        self._output += size
        self._emit(self._held)
        self._late = self._held = 0
        self._line.jump(size, self._noise)
        self._line.advance(len(self._block), 0.0)
        self._block.clear()
        self._set_limits()

    def _steer(self) -> None:
        """Correct the line with the block's stamps, and aim the output at it."""
        line, errors = self._line, self._errors()
        ends = np.flatnonzero(burst_ends(np.array(self._block), line.period))
        ends = ends[:-1] if len(ends) > 1 else ends
        level = float(np.median(errors[ends]))
        ahead = float(np.median(ends)) + 1 - len(errors)
        spread = float(np.median(np.abs(errors[ends] - level)))
        self._block.clear()
        line.advance(len(errors), 0.1 * self._noise)
        surprising = abs(level) > max(self._tolerance, 4 * spread)
        if not surprising:
            self._spreads.append(max(spread, abs(level)))
            self._peaks.append(float(errors.max()))
            self._noise = float(np.mean(self._spreads))
            line.correct(level, ahead, self._noise + 1e3)
        elif self._surprised and level < -_CLOCK_SET_BACK:
            self.shift -= level
        elif self._surprised:
            line.jump(level, self._noise)
        self._surprised = surprising and not self._surprised
        steer = (line.time - self._output) / (2 * self._block_size * line.period)
        self._step = line.period * (1 + min(_MAX_STEER, max(-_MAX_STEER, steer)))
        self._set_limits()

    def _set_limits(self) -> None:
        unfamiliar = 0.02 * SECOND * 0.5 ** len(self._spreads)
        doubt = self._line.doubt(self._block_size)
        self._tolerance = 0.6 * self._line.period + 4 * self._noise + 2 * doubt + unfamiliar
        usual_peak = float(np.median(self._peaks)) if self._peaks else 0.0
        self._ceiling = max(self._tolerance, usual_peak) + _HOLD_ABOVE
