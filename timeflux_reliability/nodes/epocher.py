"""Cuts the signal into trials."""

import pandas as pd

from timeflux_reliability.core.events import COMMANDS, REPORTED, Label, warning
from timeflux_reliability.core.text import MANY, listing
from timeflux_reliability.core.timing import SPLICES
from timeflux_reliability.dsp.epoching import Cut, EpochCutter, MarkedEpoch, Refusal
from timeflux_reliability.errors import InputError, require_number
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._epochs import Epoch, send_trials
from timeflux_reliability.nodes._ports import as_labels, make_frame
from timeflux_reliability.nodes._roles import MARKERS, Role
from timeflux_reliability.nodes._signal import Layout, SignalNode
from timeflux_reliability.trials.trial import Trial

_LONGEST_SECONDS = 60


_MOST_LABELS = 256


class Epocher(SignalNode):
    """Cuts an epoch of a fixed length for each marker, even one that comes 5 s late.

    An epoch begins at the sample nearest `start`. A gap of up to 50 ms is bridged. A trial that
    cannot be cut (a longer gap, a lost stream, the end of the run) leaves on `o_rejected` with its
    reason, so none goes missing. A node of another package takes them with `source: epocher:*`.

    Attributes:
        i (Port): Continuous signal.
        i_events* (Port): Markers, and the source's `stream_lost`.
        o_* (Port): Epochs, with the signal's meta and `meta["epoch"]` as from the stock Epoch
            node. Its `context` is the marker's data, with the label as `target`.
        o_rejected (Port): A `rejected` event for each trial that could not be cut.

    Args:
        labels (list or str): The labels of the markers that start a trial.
        start (float): Seconds from the marker to the epoch's start; negative is before it.
        stop (float): Seconds from the marker to the epoch's end.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: epocher
          module: timeflux_reliability.nodes
          class: Epocher
          params: {labels: [left, right], start: 0.75, stop: 3.5}
    """

    role = Role.EPOCHER
    needs = (MARKERS,)
    adds_markers = False
    outputs = ("o_rejected",)

    def __init__(
        self, labels: list[str] | str, start: float, stop: float, rate: float | None = None
    ) -> None:
        super().__init__(rate)
        self._labels = frozenset(as_labels(labels))
        if not self._labels:
            raise InputError("labels must name at least one marker, such as [left, right].")
        self._start = require_number("start", start, -_LONGEST_SECONDS, _LONGEST_SECONDS)
        self._stop = require_number("stop", stop, -_LONGEST_SECONDS, _LONGEST_SECONDS)
        if self._stop <= self._start:
            raise InputError(f"stop must be after start; got start {start} and stop {stop}.")
        self._cutter = EpochCutter(self._start, self._stop)
        self._seen: dict[str, int] = {}
        self._last_stamp = 0

    def start(self, layout: Layout) -> None:
        self._cutter.begin(layout.rate, len(layout.columns))

    def process(self) -> None:
        for event in self.heard(Topic.MARKERS, Topic.COMMANDS, Topic.FINDINGS):
            is_counted = event.label in self._seen or event.label in self._labels
            if is_counted or len(self._seen) < _MOST_LABELS:
                self._seen[event.label] = event.time
            if event.label in self._labels:
                self._cutter.mark(event)
            elif event.label == Label.STREAM_LOST:
                self._cutter.lose_stream(event.time)
            elif event.label in SPLICES:
                self._cutter.splice(event.time)
        if chunk := self.read_signal():
            self._cutter.push(chunk.times, chunk.samples)
            self._signal_meta, self._last_stamp = self.forwarded_meta(), int(chunk.times[-1])
            self.post_signal(Topic.EPOCHED_SIGNAL, chunk._replace(meta=self._signal_meta))
        self.pass_on()
        outcomes = self._cutter.collect()
        meta = self.o_rejected.meta = self.forwarded_meta()
        if meta.get("end"):
            outcomes += self._cutter.abandon(Refusal("end", "the run ended during the trial"))
            self._warn_of_no_trial(meta.get("origin", 0))
        if outcomes:
            self._send(outcomes)

    def _warn_of_no_trial(self, origin: int) -> None:
        """Calibration files come before the `origin`, and do not count."""
        seen = {label for label, time in self._seen.items() if time >= origin}
        if self._started and not seen & self._labels:
            others = sorted(seen - REPORTED - {*COMMANDS})
            found = f"These did: {listing(others, MANY)}." if others else "Nor did any other."
            message = f"No trial occurred: no marker was {listing(sorted(self._labels))}. {found}"
            self.post_events([warning(self._last_stamp, message)], Topic.FINDINGS)

    def _send(self, outcomes: list[MarkedEpoch]) -> None:
        epochs, rejected = [], []
        for outcome in outcomes:
            marker, epoch = outcome.marker, outcome.epoch
            if not isinstance(epoch, Cut):
                trial = Trial(marker.time, outcome.time, marker.label, marker.data, refusal=epoch)
                rejected.append(trial)
                continue
            about = {
                "onset": pd.Timestamp(marker.time),
                "context": {**marker.data, "target": marker.label},
                "before": -self._start,
                "after": self._stop,
                "marker": {"label": marker.label, "data": marker.data},
            }
            frame = make_frame(epoch.times, epoch.samples, self.layout.columns)
            epochs.append(Epoch(frame, {**self._signal_meta, "epoch": about}))
        send_trials(self, epochs, rejected)
