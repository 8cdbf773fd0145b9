"""Causal filters on (time, channel) chunks, which bad samples cannot poison."""

from collections.abc import Sequence
from functools import cache, lru_cache
from types import ModuleType

import numpy as np

from timeflux_reliability.errors import InputError

_LONGEST_PRODUCT = 64


@cache
def scipy_signal() -> ModuleType:
    """`scipy.signal`, which takes as long to import as all else that a live run needs."""
    from scipy import signal

    return signal


def band_sections(low: float | None, high: float | None, rate: float, order: int = 4) -> np.ndarray:
    """Butterworth sections that pass `low` to `high` Hz. An edge that is None is left open."""
    for edge in (low, high):
        if edge is not None and not 0 < edge < rate / 2:
            raise InputError(
                f"A filter edge at {edge:g} Hz does not fit a stream at {rate:g} Hz. "
                f"Choose one between 0 and {rate / 2:g} Hz."
            )
    if low is None or high is None:
        kind = "lowpass" if low is None else "highpass"
        return scipy_signal().butter(order, low or high, kind, fs=rate, output="sos")
    return scipy_signal().butter(order, (low, high), "bandpass", fs=rate, output="sos")


def notch_sections(frequency: float, rate: float, width: float = 2.0) -> np.ndarray:
    """One section that removes `frequency`, `width` Hz wide at -3 dB."""
    if not 0 < frequency < rate / 2:
        raise InputError(
            f"A notch at {frequency:g} Hz does not fit a stream at {rate:g} Hz. "
            f"Choose one below {rate / 2:g} Hz, or leave the notch out."
        )
    return np.concatenate(scipy_signal().iirnotch(frequency, frequency / width, fs=rate))[None]


def hold_through_missing(samples: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Replace each NaN or infinity by the last finite value before it, or else by `previous`."""
    stacked = np.vstack([previous, samples])
    rows = np.where(np.isfinite(stacked), np.arange(len(stacked))[:, None], 0)
    return np.take_along_axis(stacked, np.maximum.accumulate(rows), axis=0)[1:]


class CausalFilter:
    """A streaming IIR filter.

    Each channel starts at rest on its first value, so a DC offset causes no transient. A sample
    that is not finite comes out as NaN, and its channel starts afresh after it.
    """

    def __init__(self, sections: np.ndarray) -> None:
        self._sections = sections
        self._rest = scipy_signal().sosfilt_zi(sections)[:, :, None]
        self.reset()

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self._state: np.ndarray | None = None
        self._restart = np.empty(0, dtype=bool)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if not len(samples):
            return np.empty(samples.shape)
        if self._state is None:
            self._state = np.zeros((len(self._sections), 2, samples.shape[1]))
            self._restart = np.ones(samples.shape[1], dtype=bool)
        finite = np.isfinite(samples)
        if finite.all() and not self._restart.any():
            filtered, self._state = scipy_signal().sosfilt(
                self._sections, samples, axis=0, zi=self._state
            )
            return filtered
        return self._filter_around_holes(samples, finite, self._state)

    def _filter_around_holes(
        self, samples: np.ndarray, finite: np.ndarray, state: np.ndarray
    ) -> np.ndarray:
        starts = finite & np.vstack([self._restart, ~finite[:-1]])
        samples = np.where(finite, samples, 0.0)
        filtered = np.empty(samples.shape)
        edges = sorted({0, *np.flatnonzero(starts.any(axis=1)).tolist()})
        for start, stop in zip(edges, [*edges[1:], len(samples)], strict=True):
            fresh = starts[start]
            state[:, :, fresh] = self._rest * samples[start, fresh]
            filtered[start:stop], state = scipy_signal().sosfilt(
                self._sections, samples[start:stop], axis=0, zi=state
            )
        self._state, self._restart = state, ~finite[-1]
        filtered[~finite] = np.nan
        return filtered


class Recursion:
    """A low-order linear filter on finite (time, channel) chunks, which begins at zero.

    A short chunk is one matrix product, which costs a fraction of a call to SciPy.

    Attributes:
        state: (order, channel), as `scipy.signal.lfilter` keeps it.
    """

    def __init__(self, coefficients: Sequence[Sequence[float]], channels: int) -> None:
        self._coefficients = tuple(tuple(map(float, part)) for part in coefficients)
        self.state = np.zeros((len(coefficients[1]) - 1, channels))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        count = len(samples)
        if count > _LONGEST_PRODUCT:
            lfilter = scipy_signal().lfilter
            filtered, self.state = lfilter(*self._coefficients, samples, 0, self.state)
            return filtered
        result = _as_matrix(self._coefficients, count) @ np.concatenate([samples, self.state])
        self.state = result[count:]
        return result[:count]


@lru_cache(maxsize=512)
def _as_matrix(coefficients: tuple[tuple[float, ...], ...], count: int) -> np.ndarray:
    """From [samples, state] to [output, next state]."""
    basis = np.eye(count + len(coefficients[1]) - 1)
    return np.vstack(scipy_signal().lfilter(*coefficients, basis[:count], 0, basis[count:]))
