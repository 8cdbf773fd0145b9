"""Movement-related desynchronisation as a node."""

from dataclasses import replace

import numpy as np
import pandas as pd

from timeflux_reliability.core.events import Event, Label
from timeflux_reliability.decoders.mrd import MrdMeter, MrdSettings, MrdStep
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._node import EVERY_EVENT
from timeflux_reliability.nodes._ports import (
    as_labels,
    make_frame,
)
from timeflux_reliability.nodes._roles import Role
from timeflux_reliability.nodes._signal import Layout, SignalNode

_FEEDBACK = pd.Index(["mrd"])


class Mrd(SignalNode):
    """Feedback from movement-related desynchronisation: band power as a z-score against rest.

    The more negative, the stronger. The rest is the stream's first `rest` seconds, as long again
    after a `recalibrate` event, or whatever lies between `calibration_starts` and
    `calibration_stops`. Cued movements, pops and other outliers are left out of it.

    Feedback is withheld while a window touches a blanked pop or the 1 / bandwidth after it, while
    the montage cannot be trusted, and while most feedback channels are faulty. A repaired channel
    is never used: its estimate has less power, which would read as desynchronisation.

    Attributes:
        i (Port): Continuous broadband EEG.
        i_reliability (Port): The scorer's reliabilities. Optional.
        i_events* (Port): Cues and commands, the scorer's events, and the pop remover's `blanking`.
        o (Port): Each channel's z-score, 64 times a second; NaN where it cannot be trusted.
        o_feedback (Port): The column `mrd`, the mean over `channels`. No rows while withheld.
        o_events (Port): `calibrated`, `recalibrated` or `calibration_failed` after a rest;
            `feedback_frozen` and `feedback_resumed`.
        o_patterns (Port): A `patterns` event after each trial: mean power at rest and during the
            movements so far, and their MRD.

    Args:
        channels (list[str] | str): The channels that drive the feedback.
        low (float): The band's lower edge, Hz.
        high (float): Its upper edge, Hz.
        window (float): Power is averaged over so many seconds.
        rest (float): Seconds of rest, from 10 to 600.
        labels (list[str] | str): The markers that cue a movement.
        trial (float): How many seconds a movement lasts from its cue.
        calibration_starts (str): The label of the event that starts a rest.
        calibration_stops (str): The label of the event that ends it.
        recalibrate (str): The label of the event that starts a rest of `rest` seconds.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: mrd
          module: timeflux_reliability.nodes
          class: Mrd
          params: {channels: [C3, CP1], rest: 40}
    """

    role = Role.MRD
    adds_markers = False
    outputs = ("o_events", "o_feedback", "o_patterns")

    def __init__(
        self,
        channels: list[str] | str = "C3,C4",
        low: float = 7,
        high: float = 14,
        window: float = 0.5,
        rest: float = 40,
        labels: list[str] | str = "move",
        trial: float = 3,
        calibration_starts: str = Label.CALIBRATION_STARTS,
        calibration_stops: str = Label.CALIBRATION_STOPS,
        recalibrate: str = Label.RECALIBRATE,
        rate: float | None = None,
    ) -> None:
        super().__init__(rate)
        self._settings = MrdSettings(
            as_labels(channels), low, high, window, rest, as_labels(labels), trial
        )
        self._commands = {
            str(calibration_starts): Label.CALIBRATION_STARTS,
            str(calibration_stops): Label.CALIBRATION_STOPS,
            str(recalibrate): Label.RECALIBRATE,
        }
        self._meter: MrdMeter | None = None

    def start(self, layout: Layout) -> None:
        self._meter = MrdMeter(layout.names, layout.rate, self._settings)

    def process(self) -> None:
        chunk, meter = self.read_signal(), self._meter
        heard = self._read_events()
        if meter is None:
            return
        meter.hear(heard)
        meter.trust.follow(self.changes())
        events = []
        if verdicts := self.rows(Topic.RELIABILITY):
            meter.trust.push(verdicts.times, verdicts.samples, list(map(str, verdicts.columns)))
        if chunk:
            output = meter.push(chunk.times, self.layout.eeg(chunk.samples))
            events = output.events
            patterns = [self._patterns(*maps) for maps in output.maps]
            self.send_events(patterns, Topic.PATTERNS, "o_patterns")
            if output.steps:
                self._write_steps(output.steps)
        events += [
            meter.lose_stream(event.time) for event in heard if event.label == Label.STREAM_LOST
        ]
        self.send_events(events)
        if meta := self.forwarded_meta():
            self.o.meta = self.o_feedback.meta = meta | {"rate": meter.rate}

    def _read_events(self) -> list[Event]:
        """Commands under their usual labels. A usual label that was renamed is not a command."""
        commands = self._commands
        return [
            replace(event, label=commands.get(event.label, event.label))
            for event in self.heard_since_start(*EVERY_EVENT)
            if event.label in commands or event.label not in commands.values()
        ]

    def _write_steps(self, steps: list[MrdStep]) -> None:
        times, z, feedback = map(np.array, zip(*steps, strict=True))
        self.o.data = make_frame(times, z, self.layout.eeg_columns)
        if (given := np.isfinite(feedback)).any():
            self.send_rows(Topic.FEEDBACK, times[given], feedback[given, None], _FEEDBACK)

    def _patterns(self, time: int, maps: dict[str, np.ndarray]) -> Event:
        titles = {"rest": "power at rest", "movement": "power in movement", "mrd": "MRD (z)"}
        values = {
            titles[name]: [
                round(value, 3) if np.isfinite(value) else None for value in row.tolist()
            ]
            for name, row in maps.items()
            if np.isfinite(row).any()
        }
        title = "Movement-related desynchronisation"
        return Event(
            time, Label.PATTERNS, {"title": title, "channels": self.layout.names, "maps": values}
        )
