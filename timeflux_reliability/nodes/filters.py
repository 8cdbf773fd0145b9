"""Causal filters, re-referencing and resampling."""

import numpy as np

from timeflux_reliability.core.timing import BreakFinder
from timeflux_reliability.dsp.filters import CausalFilter, band_sections, notch_sections
from timeflux_reliability.dsp.resampling import Resampler
from timeflux_reliability.errors import InputError, near_match, require_number, require_whole
from timeflux_reliability.head.names import find_name
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._ports import as_labels, make_frame
from timeflux_reliability.nodes._roles import Role
from timeflux_reliability.nodes._signal import Layout, SignalNode


class _Preprocessor(SignalNode):
    """Transforms the signal and says so in the meta, which a saved calibration checks."""

    role = Role.FILTER

    def __init__(self, description: str, rate: float | None) -> None:
        super().__init__(rate)
        self._description = description

    def start(self, layout: Layout) -> None:
        self._breaks = BreakFinder(layout.rate)

    def restart(self) -> None:
        """Forget the signal before a break."""

    def transform(self, times: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def process(self) -> None:
        chunk, pieces = self.read_signal(), []
        for marker in self.heard_since_start(Topic.MARKERS):
            self._breaks.hear(marker)
        if chunk:
            for piece, fresh in self._breaks.split(chunk.times):
                if fresh:
                    self.restart()
                pieces.append(self.transform(chunk.times[piece], chunk.samples[piece]))
            times, samples = map(np.concatenate, zip(*pieces, strict=True))
            if len(times):
                self.o.data = make_frame(times, samples, self.layout.columns)
        if meta := self.forwarded_meta():
            steps = (*meta.get("preprocessing", ()), self._description)
            self.o.meta = {**meta, "preprocessing": steps}


class _Filter(_Preprocessor):
    def sections(self, rate: float) -> np.ndarray:
        raise NotImplementedError

    def start(self, layout: Layout) -> None:
        super().start(layout)
        self._filter = CausalFilter(self.sections(layout.rate))

    def restart(self) -> None:
        self._filter.reset()

    def transform(self, times: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return times, self.layout.with_eeg(samples, self._filter(self.layout.eeg(samples)))


class BandPass(_Filter):
    """Causal Butterworth band-pass, high-pass or low-pass.

    A DC offset causes no start-up transient. A NaN comes out as NaN and the channel then starts
    afresh, as all channels do after a gap. Channels that are not EEG pass unfiltered.

    Attributes:
        i (Port): Continuous EEG.
        o (Port): The filtered signal.

    Args:
        low (float): Lower edge, Hz. Leave it out for a low-pass.
        high (float): Upper edge, Hz. Leave it out for a high-pass.
        order (int): Order of each edge.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: band
          module: timeflux_reliability.nodes
          class: BandPass
          params: {low: 7, high: 30}
    """

    def __init__(
        self,
        low: float | None = None,
        high: float | None = None,
        order: int = 4,
        rate: float | None = None,
    ) -> None:
        if low is None and high is None:
            raise InputError("Give `low`, `high` or both, in Hz.")
        self._low = None if low is None else require_number("low", low, low=0.001)
        self._high = None if high is None else require_number("high", high, low=0.001)
        if self._low and self._high and self._low >= self._high:
            raise InputError(f"low ({self._low:g} Hz) must be below high ({self._high:g} Hz).")
        self._order = require_whole("order", order, 1, 12)
        edges = f"{self._low or 0:g}-{self._high or np.inf:g}"
        super().__init__(f"band-pass {edges} Hz, order {self._order}", rate)

    def sections(self, rate: float) -> np.ndarray:
        return band_sections(self._low, self._high, rate, self._order)


class Notch(_Filter):
    """Causal notch, 2 Hz wide, against mains hum.

    Attributes:
        i (Port): Continuous EEG.
        o (Port): The filtered signal.

    Args:
        frequency (float): The frequency to remove, Hz.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: notch
          module: timeflux_reliability.nodes
          class: Notch
          params: {frequency: 60}
    """

    def __init__(self, frequency: float = 50, rate: float | None = None) -> None:
        self._frequency = require_number("frequency", frequency, low=2)
        super().__init__(f"notch {self._frequency:g} Hz", rate)

    def sections(self, rate: float) -> np.ndarray:
        return notch_sections(self._frequency, rate)


class Rereference(_Preprocessor):
    """Subtracts the mean of some or all EEG channels from each.

    Place it after Repair, so that a bad channel does not leak into the others. A NaN is left
    out of the mean.

    Attributes:
        i (Port): Continuous EEG.
        o (Port): The re-referenced signal.

    Args:
        reference (str | list): `average`, or the names of the reference channels.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: reference
          module: timeflux_reliability.nodes
          class: Rereference
          params: {reference: average}
    """

    def __init__(self, reference: str | list[str] = "average", rate: float | None = None) -> None:
        self._reference = as_labels(reference)
        if not self._reference:
            raise InputError("reference must be `average` or a list of channel names.")
        super().__init__(f"reference {', '.join(self._reference)}", rate)

    def start(self, layout: Layout) -> None:
        super().start(layout)
        self._used: slice | list[int] = slice(None)
        if self._reference == ["average"]:
            return
        self._used = []
        for name in self._reference:
            if (index := find_name(name, layout.names)) is None:
                raise InputError(
                    f"The reference channel {name!r} is not among {layout.names}."
                    + near_match(name, layout.names)
                )
            self._used.append(index)

    def transform(self, times: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        eeg = self.layout.eeg(samples)
        used = np.ascontiguousarray(eeg[:, self._used])
        finite = np.isfinite(used)
        with np.errstate(invalid="ignore"):
            mean = np.where(finite, used, 0.0).sum(axis=1) / finite.sum(axis=1)
        return times, self.layout.with_eeg(samples, eeg - mean[:, None])


class Resample(_Preprocessor):
    """Changes the sampling rate, causally.

    When the rate falls, frequencies above 3/8 of the new rate are filtered out first. Channels
    that are not EEG keep their latest value.

    Attributes:
        i (Port): Continuous EEG.
        o (Port): The signal at the new rate.

    Args:
        to (float): The new rate, Hz.
        rate (float): Sampling rate of the input, if the node before does not send it.

    Example:
        - id: resample
          module: timeflux_reliability.nodes
          class: Resample
          params: {to: 32}
    """

    def __init__(self, to: float, rate: float | None = None) -> None:
        self._to = require_number("to", to, 1, 100_000)
        super().__init__(f"resample {self._to:g} Hz", rate)

    def start(self, layout: Layout) -> None:
        super().start(layout)
        self._eeg = Resampler(layout.rate, self._to)
        self._others = Resampler(layout.rate, self._to, smooth=False)

    def forwarded_meta(self) -> dict:
        meta = super().forwarded_meta()
        return meta and {**meta, "rate": self._to}

    def restart(self) -> None:
        self._eeg.reset()
        self._others.reset()

    def transform(self, times: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        new_times, eeg = self._eeg.push(times, self.layout.eeg(samples))
        if self.layout.all_eeg:
            return new_times, eeg
        return new_times, self.layout.with_eeg(self._others.push(times, samples)[1], eeg)
