"""Everything that the pages show, kept up to date on the server's thread."""

from collections import Counter, deque
from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

import numpy as np

from timeflux_reliability.core.events import (
    COMMANDS,
    MESSAGES,
    STREAM_EVENTS,
    Event,
    Label,
    number_of,
    text_of,
)
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.core.wording import describe
from timeflux_reliability.dashboard.changes import RecentChanges
from timeflux_reliability.dashboard.decoder import Decoder
from timeflux_reliability.dashboard.electrodes import Electrodes
from timeflux_reliability.dashboard.stage import Stage
from timeflux_reliability.dashboard.stream import Stream
from timeflux_reliability.experiments.lead import FOR_START, PAUSED, WAITS
from timeflux_reliability.experiments.protocol import PHASE
from timeflux_reliability.experiments.screen import Screen
from timeflux_reliability.experiments.speller import LEFT_OUT

_SILENCE_SECONDS = 1.5


class Board:
    """The state of one running graph."""

    def __init__(self) -> None:
        self.stream: Stream | None = None
        self.electrodes = Electrodes()
        self.changes = RecentChanges()
        self.decoder = Decoder()
        self.stage = Stage(self.decoder)
        self.speller: Screen | None = None
        self.lost: dict[str, Event] = {}
        self.warnings: deque[Event] = deque(maxlen=3)
        self.log: deque[Event] = deque(maxlen=60)
        self.logged = 0
        self.gaps = 0
        self.gap_seconds = 0.0
        self.dropped = 0
        self.finished = False
        self.last_tick = 0
        self.screens: Counter[str] = Counter()
        self.setup_viewers: WeakSet[object] = WeakSet()

    def stream_for(self, columns: list[str], meta: Mapping[str, Any], first: int) -> Stream:
        """The stream with these columns; a new one if they have changed."""
        if self.stream is None or self.stream.columns != columns:
            self.stream = Stream(columns, meta, first)
            self.electrodes.resize(len(self.stream.names))
        return self.stream

    def add_reliability(self, times: np.ndarray, rows: np.ndarray, columns: list[str]) -> None:
        """Take the scorer's rows."""
        if self.stream is not None:
            self.electrodes.add_reliability(times, self.stream.eeg(columns, rows))

    def hear_marker(self, event: Event) -> None:
        """Follow what came from outside. A marker that is named like a finding is not one."""
        if event.label in (*COMMANDS, *STREAM_EVENTS, *MESSAGES):
            self._note(event)
            return
        self.stage.hear_marker(event)
        if event.label not in (PHASE, WAITS, LEFT_OUT, Label.FAULT_INJECTED):
            self.decoder.count_marker(event.label)

    def hear(self, event: Event) -> None:
        """Follow what the graph's nodes found."""
        self._note(event)
        self.electrodes.hear(event)
        self.decoder.hear(event)
        self.stage.hear(event)

    def silent(self, clock: int) -> bool:
        """True when no signal is arriving, so that nothing shown is current."""
        return self.stream is None or self.stream.silence(clock) > _SILENCE_SECONDS

    def stalled(self, clock: int) -> bool:
        """True when the graph itself has stopped turning."""
        return clock - self.last_tick > 3 * SECOND

    def seconds(self, time: int) -> float:
        """A stream time as in the run's files."""
        return round((time - self.stream.origin) / SECOND, 2) if self.stream else 0.0

    def refusal(self, label: str, channels: list[str]) -> str | None:
        """Why a command makes no sense now, or None if it does."""
        decoder, faults = self.decoder, self.electrodes.cap.faults
        if self.finished:
            return "The run has ended."
        if self.stream is None:
            return "There is no signal yet."
        if self.speller and label in (Label.CALIBRATION_STARTS, Label.CALIBRATION_STOPS):
            return "The speller runs its own calibration."
        if label == Label.CALIBRATION_STARTS and decoder.calibrating:
            return "A calibration is already running."
        if label == Label.CALIBRATION_STOPS and not decoder.calibrating:
            return "No calibration is running."
        if label in (Label.RECALIBRATE, Label.SAVE_CALIBRATION) and decoder.calibration is None:
            return "There is no calibration yet."
        if label == Label.SAVE_CALIBRATION and decoder.measures_mrd:
            return "A rest is learned afresh in each run, and cannot be saved."
        if label in (Label.SESSION_STARTS, Label.SESSION_PAUSES, Label.SESSION_RESUMES):
            return self._session_refusal(label)
        if label == Label.CALIBRATION_STARTS and self.electrodes.cap.is_checking:
            return "The set-up check has not given its verdict yet."
        for name in channels:
            excluded = name in faults and faults[name].excluded
            if excluded == (label == Label.EXCLUDE_CHANNEL):
                return f"{name} is {'already' if excluded else 'not'} excluded."
        return None

    def _session_refusal(self, label: str) -> str | None:
        waits = self.stage.waits
        if not (self.stage.needs_screen or waits):
            return "No cues are running in this graph."
        due = {FOR_START: Label.SESSION_STARTS, PAUSED: Label.SESSION_RESUMES}
        if label != due.get(waits, Label.SESSION_PAUSES):
            states = {FOR_START: "has not started", PAUSED: "is paused"}
            return f"The session {states.get(waits, 'is running')}."
        if label == Label.SESSION_STARTS and self.electrodes.cap.is_checking:
            return "The set-up check has not given its verdict yet."
        return None

    def _note(self, event: Event) -> None:
        # An event that is wired both as a marker and as a finding counts once.
        if describe(event.label, event.data) is None or event in self.log:
            return
        self.log.append(event)
        self.logged += 1
        self.decoder.hear_marker(event)
        if event.label == Label.STREAM_LOST:
            self.lost[text_of(event.data, "stream")] = event
        elif event.label == Label.STREAM_RESTORED:
            self.lost.pop(text_of(event.data, "stream"), None)
        elif event.label == Label.GAP:
            self.gaps += 1
            self.gap_seconds += number_of(event.data, "duration") or 0
        elif event.label == Label.ACKNOWLEDGE_ALARM:
            self.electrodes.acknowledged.add(number_of(event.data, "id"))
        elif event.label == Label.WARNING:
            self.warnings.append(event)
