"""A trial on its way through a graph, and the calibration that it may belong to."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from timeflux_reliability.core.events import Event
from timeflux_reliability.dsp.epoching import Refusal
from timeflux_reliability.head.names import canonical_name
from timeflux_reliability.trials.outliers import NEIGHBOURS


@dataclass(frozen=True)
class Quality:
    """What the gate found out about an epoch.

    Attributes:
        ranker: The name of the ranker that took the measures.
        rate: The rate of the broadband signal that they were taken on.
        measures: (channel, k), or None without a broadband signal.
        repaired: The channels that hold an estimate.
        judged: False if no scorer was watching yet.
        settled: The channels that hold nothing but an estimate.
        neighbours: The k of a ranker that takes the delta index.
        replaced: The share of its samples that are estimates.
        unmended: The settled channels that were not rebuilt after all.
    """

    ranker: str
    rate: float
    measures: np.ndarray | None
    repaired: frozenset[str] = frozenset()
    judged: bool = True
    settled: frozenset[str] = frozenset()
    neighbours: int = NEIGHBOURS
    replaced: float = 0.0
    unmended: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Trial:
    """A marker and its epoch. With a refusal and an epoch, it may be learned from but not decoded.

    Attributes:
        onset: The marker's stream time.
        time: The stream time at which the trial ends.
        label: The marker's label.
        context: The marker's data.
        epoch: (channel, time) microvolts of the EEG channels, or None if there is none to use.
    """

    onset: int
    time: int
    label: str
    context: dict[str, Any] = field(default_factory=dict)
    epoch: np.ndarray | None = None
    quality: Quality | None = None
    refusal: Refusal | None = None


@dataclass(frozen=True)
class Setup:
    """How epochs were recorded and cut. Trials can be pooled only if it is the same.

    Attributes:
        names: The EEG channels.
        rate: The epochs' sampling rate, Hz.
        start: Seconds from the marker to the epoch's first sample.
        length: Samples an epoch.
        preprocessing: What the filter nodes said that they did.
    """

    names: tuple[str, ...]
    rate: float
    start: float
    length: int
    preprocessing: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        """The length of an epoch."""
        return self.length / self.rate

    def mask(self, channels: frozenset[str]) -> np.ndarray:
        """True for each channel that is one of `channels`, as written or by its 10-05 name."""
        mask = np.zeros(len(self.names), dtype=bool)
        for name in channels:
            if name in self.names:
                mask[self.names.index(name)] = True
            else:
                mask |= [canonical_name(own) == canonical_name(name) for own in self.names]
        return mask

    def named(self, mask: np.ndarray) -> list[str]:
        """The names of the channels where `mask` is True."""
        return [self.names[index] for index in np.flatnonzero(mask)]


@dataclass(eq=False)
class Span:
    """One calibration's stretch of stream time. `stop` is None while it lasts."""

    start: int
    stop: int | None = None


class CalibrationSpans:
    """Tells from a trial's onset which calibration it belongs to, however late it arrives."""

    def __init__(self, starts: str, stops: str) -> None:
        self.starts, self.stops = starts, stops
        self._spans: deque[Span] = deque(maxlen=64)

    @property
    def open(self) -> Span | None:
        """The calibration that has begun and not ended."""
        return self._spans[-1] if self._spans and self._spans[-1].stop is None else None

    def hear(self, event: Event) -> Span | None:
        """Take any event; return the span that it ends. A second start changes nothing."""
        span = self.open
        if event.label == self.starts and span is None:
            self._spans.append(Span(event.time))
        elif event.label == self.stops and span is not None:
            span.stop = event.time
            return span
        return None

    def at(self, onset: int) -> Span | None:
        """The calibration during which `onset` falls."""
        for span in reversed(self._spans):
            if span.start <= onset and (span.stop is None or onset <= span.stop):
                return span
        return None
