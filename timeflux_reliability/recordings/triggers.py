"""The one decoder of trigger lines, for files and live streams alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from timeflux_reliability.recordings.markers import check_marker_count, marker_label

_LOW, _HIGH, _LINES = 0x00FF, 0xFF00, 0xFFFF
# What the lower eight lines read when the upper ones of them are not connected.
_PULLED_UP = frozenset(_LOW << shift & _LOW for shift in range(8))
# A port's lines switch within this of each other, or else within one sample.
_SETTLING_SECONDS = 0.0005
_PULSE_SECONDS = 0.25
_MICRO = 1e6


class _Run(NamedTuple):
    """A value, and the stamp and the number of the sample at which it began."""

    value: float
    time: int
    sample: int


def holds_codes(values: np.ndarray) -> bool:
    """Whether a stretch of a channel mostly stands still, as a trigger does and no signal."""
    return np.count_nonzero(np.diff(np.nan_to_num(values))) <= max(20, 0.4 * len(values))


def _whole(values: np.ndarray) -> np.ndarray:
    """Codes that a file's scaling has left a little off, or that were taken for microvolts."""
    values = np.where(np.isfinite(values), values, 0.0)
    micro = values * _MICRO
    is_micro = (micro > 0.5) & (micro <= _LINES) & (np.abs(micro - np.round(micro)) < 1e-3)
    values = np.where(is_micro, micro, values)
    return np.where(np.abs(values - np.round(values)) < 0.1, np.round(values), values)


class TriggerLine:
    """Turns a sampled line into markers, each code once, a sample or two after its onset.

    Args:
        rate: Samples a second.
        probe: The line's first samples, which show where it rests.
        has_status: Above its 16 lines it holds the amplifier's state, as BioSemi's does. That is
            also recognised by its value at rest.
    """

    def __init__(self, rate: float, probe: np.ndarray, has_status: bool = False) -> None:
        self._brief = max(1, round(_SETTLING_SECONDS * rate))
        self._pulse = _PULSE_SECONDS * rate
        values, counts = np.unique(_whole(probe), return_counts=True)
        rest = int(values[counts.argmax()])
        self._has_status = has_status or rest < -1 or rest > _LINES
        rest = max(rest & _LINES if self._has_status else rest, 0)
        low = rest & _LOW
        is_idle = low in _PULLED_UP or not low
        self._idle_low = low if is_idle else 0
        self._idle_high = rest & _HIGH if is_idle or self._has_status else 0
        self._has_two_ports = self._has_status or bool(self._idle_high)
        # Any other value may be a code that is held, until pulses are seen to return to it.
        self._first = 0 if is_idle else rest ^ self._idle_high
        self._runs: list[_Run] = []
        self._value, self._count = np.nan, 0
        self._before = self._earlier = _Run(0.0, 0, 0)
        self._high_is_apart = False

    def push(self, times: np.ndarray, values: np.ndarray) -> list[tuple[int, str]]:
        """Take samples with their stamps; return the stamp and the label of each new code."""
        codes = self._codes(values)
        changes = np.flatnonzero(codes != np.append(self._value, codes[:-1]))
        for index in changes.tolist():
            self._runs.append(_Run(float(codes[index]), int(times[index]), self._count + index))
        self._count += len(codes)
        self._value = codes[-1] if len(codes) else self._value
        return self._decide(self._count) if self._runs else []

    def flush(self) -> list[tuple[int, str]]:
        """The line has ended."""
        return self._decide(self._count + 2 * self._brief + 1)

    def _codes(self, values: np.ndarray) -> np.ndarray:
        codes = _whole(values)
        if not (self._has_status or self._idle_high or self._idle_low):
            return np.where(codes == -1, 0.0, codes)  # Brain Products' line rests at -1
        lines = np.where(np.isfinite(values), codes, self._idle_high | self._idle_low)
        lines = lines.astype(np.int64) & _LINES
        # Once all lines have been low, what seemed their rest was a code that had been left on.
        is_resting = np.logical_and.accumulate(lines != 0)
        has_idle_lines = lines & self._idle_low == self._idle_low
        codes = np.where(
            is_resting, (lines ^ self._idle_high) - self._idle_low * has_idle_lines, lines
        )
        if not is_resting.all():
            self._idle_high = self._idle_low = 0
        return codes.astype(float)

    def _decide(self, now: int) -> list[tuple[int, str]]:
        runs, markers, done = self._runs, [], 0
        starts = [run.sample for run in runs] + [now, now]
        while done < len(runs):
            run, length = runs[done], starts[done + 1] - starts[done]
            if length <= self._brief:
                next_length = starts[done + 2] - starts[done + 1]
                if next_length <= self._brief and done + 2 >= len(runs):
                    break
                if self._is_passing(run, runs[done + 1], next_length):
                    if runs[done + 1].value:
                        runs[done + 1] = runs[done + 1]._replace(time=run.time)
                    done += 1
                    continue
            if label := self._label(run):
                markers.append((run.time, label))
            done += 1
        del runs[:done]
        return markers

    def _is_passing(self, run: _Run, following: _Run, following_length: int) -> bool:
        """Whether a brief value is only the lines switching one after the other."""
        before, passing, after = int(self._before.value), int(run.value), int(following.value)
        is_between = passing & ~(before | after) == 0 and before & after & ~passing == 0
        was_held = not before or run.sample - self._before.sample > self._brief
        is_held = not after or following_length > self._brief
        return bool(passing) and before != after and is_between and was_held and is_held

    def _label(self, run: _Run) -> str | None:
        before, code = self._before, run.value
        returns = code == self._first == self._earlier.value
        self._earlier, self._before = before, run
        # A button on an upper line may be down while a cue comes on the lower ones.
        changed = int(code) ^ int(before.value)
        was_apart, self._high_is_apart = self._high_is_apart, code > _LOW and not changed & _LOW
        if self._has_status and not run.sample:
            return None
        if code == before.value or (returns and run.sample - before.sample < self._pulse):
            self._high_is_apart |= was_apart and not changed & _HIGH
            return None
        if self._has_two_ports and not changed & _LOW:
            code = int(code) & _HIGH & changed
        elif self._has_two_ports:
            is_held = not changed & _HIGH and (was_apart or not int(code) & _LOW)
            if is_held or self._idle_high:
                self._high_is_apart, code = code > _LOW, int(code) & _LOW
        return marker_label(code) if code else None


def trigger_onsets(
    blocks: Iterable[np.ndarray], rate: float, has_status: bool = False
) -> list[tuple[int, str]]:
    """The sample and the label of each code in a whole line."""
    line, onsets, done = None, [], 0
    for block in blocks:
        line = line or TriggerLine(rate, block[: max(round(rate), 8)], has_status)
        onsets += line.push(np.arange(done, done + len(block)), block)
        done += len(block)
        check_marker_count(len(onsets))
    return onsets + line.flush() if line else []
