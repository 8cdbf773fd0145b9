"""Plays one recording through the guard, and counts what the guard did."""

from copy import deepcopy
from typing import Any

import numpy as np

from timeflux_reliability.core.cap import TRUSTED, CapState
from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import Event, Label, names_of
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.errors import InputError
from timeflux_reliability.guard.stages import GuardStages
from timeflux_reliability.guard.verdict import Verdict
from timeflux_reliability.simulation.faults import Fault, FaultInjection, band_levels
from timeflux_reliability.studies.fault_benchmark import GROSS
from timeflux_reliability.studies.field.contact import LostContact
from timeflux_reliability.studies.framework import Tables
from timeflux_reliability.studies.runs import Run

COUNTED_FROM = 42.0
ALARM_WITHIN = 10.0
# Seconds that are plotted before and after an alarm, in so many bins.
SHOWN, _BINS = (12.0, 4.0), 400
_MOST_PLOTS = 6
_CONTACT_MARGIN = 2.0


class FieldReplay:
    """One recording and the guard's verdicts on it."""

    def __init__(self, eeg: Run, sensitivity: float, lost: list[LostContact]) -> None:
        self._eeg, self._lost = eeg, lost
        self._guard = GuardStages(
            eeg.names, eeg.rate, positions=eeg.positions, sensitivity=sensitivity
        )
        self._in_use = np.ptp(np.nan_to_num(eeg.samples), axis=0) > 0
        self._levels = band_levels(eeg.samples, eeg.rate)
        self._cap = CapState()
        self._verdicts: list[Verdict] = []
        self._played = 0

    def tables(self, faults: int, rng: np.random.Generator) -> Tables:
        """The rows of the study, with `faults` injections of each gross kind."""
        eeg = self._eeg
        kinds = rng.permutation(GROSS * faults).tolist()
        last = eeg.times[-1] / SECOND - ALARM_WITHIN
        onsets = np.sort(rng.uniform(COUNTED_FROM + 3, max(last, COUNTED_FROM + 3), len(kinds)))
        injected = []
        for kind, onset in zip(kinds, onsets, strict=True):
            self._play_until(int(eeg.times.searchsorted(onset * SECOND)))
            injected += self._inject(kind, rng)
        self._play_until(len(eeg.times))
        measures, alarms = self._count()
        return {
            "measures": [measures],
            "alarms": [_alarm_row(alarm) for alarm in alarms],
            "injected": injected,
            "traces": [row for alarm in alarms[:_MOST_PLOTS] for row in self._traces(alarm)],
        }

    def _play_until(self, row: int) -> None:
        rows, self._played = slice(self._played, row), row
        guarded = self._guard.push(self._eeg.times[rows], self._eeg.samples[rows])
        self._verdicts += guarded.verdicts
        for event in sorted(guarded.events, key=lambda event: event.time):
            self._cap.hear(event)

    def _inject(self, kind: str, rng: np.random.Generator) -> list[dict[str, Any]]:
        eeg, busy = self._eeg, self._cap.alarmed | set(self._cap.faults)
        free = [i for i in np.flatnonzero(self._in_use).tolist() if eeg.names[i] not in busy]
        if not (free and self._verdicts) or self._cap.failure:
            return []
        channel, onset = int(rng.choice(free)), int(eeg.times[self._played])
        rows = slice(self._played, self._played + round(ALARM_WITHIN * eeg.rate))
        fault = Fault(kind, [eeg.names[channel]], onset / SECOND)
        injection = FaultInjection(
            [fault], eeg.names, eeg.rate, int(rng.integers(2**31)), origin=0, levels=self._levels
        )
        before = slice(rows.start - round(eeg.rate), rows.start)  # gives the fault its level
        injection.push(eeg.times[before], eeg.samples[before])
        faulty = injection.push(eeg.times[rows], eeg.samples[rows])
        guarded = deepcopy(self._guard).push(eeg.times[rows], faulty, True)
        flags = [v.time for v in guarded.verdicts if v.reliability[channel] < TRUSTED]
        alarms = [
            event.time
            for event in guarded.events
            if event.label == Label.ALARM and names_of(event.data) in ([], list(fault.channels))
        ]
        flagged, alarm = ((at[0] - onset) / SECOND if at else None for at in (flags, alarms))
        where = {"channel": eeg.names[channel], "onset": fault.start}
        return [{"fault": kind, **where, "flagged": flagged, "alarm": alarm}]

    def _count(self) -> tuple[dict[str, Any], list[Event]]:
        names = self._eeg.names
        verdicts = [v for v in self._verdicts if v.time >= COUNTED_FROM * SECOND]
        if len(verdicts) < 2:
            raise InputError("No baseline could be learned from it.")
        seconds = np.array([verdict.time for verdict in verdicts]) / SECOND
        low = np.array([verdict.reliability for verdict in verdicts]) < TRUSTED
        events = [event for verdict in self._verdicts for event in verdict.events]
        bridged = {
            n for e in events if e.data.get("cause") == Cause.BRIDGED for n in names_of(e.data)
        }
        kept = self._in_use & [name not in bridged for name in names]

        counted, lost = np.ones(len(low), dtype=bool), np.zeros(low.shape, dtype=bool)
        for channel, start, stop in self._lost:
            counted &= (seconds < start - _CONTACT_MARGIN) | (seconds > stop + _CONTACT_MARGIN)
            lost[(seconds >= start + _CONTACT_MARGIN) & (seconds <= stop), channel] = True
        stopped, hop = low.all(axis=1), float(np.median(np.diff(seconds)))
        remaining = low[counted & ~stopped][:, kept]
        alarms = [
            event
            for verdict, counts in zip(verdicts, counted, strict=True)
            for event in verdict.events
            if counts and event.label == Label.ALARM and event.data["cause"] != Cause.BRIDGED
        ]
        return {
            "seconds": hop * counted.sum(),
            "alarms": len(alarms),
            "stopped_seconds": hop * stopped[counted].sum(),
            "channel_seconds": hop * remaining.size,
            "rebuilt_seconds": hop * remaining.sum(),
            "lost_contact_seconds": hop * lost.sum(),
            "lost_contact_flagged": hop * low[lost].sum(),
        }, alarms

    def _traces(self, alarm: Event) -> list[dict[str, Any]]:
        """The recorded signal of the alarm's channels, and of those usually most like them."""
        eeg = self._eeg
        named = [eeg.names.index(name) for name in names_of(alarm.data)]
        used = np.flatnonzero(self._in_use)
        steps = np.nan_to_num(np.diff(eeg.samples[: round(COUNTED_FROM * eeg.rate)], axis=0))
        likeness = steps.T @ steps[:, (named or used)[0]] / (np.linalg.norm(steps, axis=0) + 1e-9)
        others = [c for c in np.argsort(-likeness).tolist() if c in used and c not in named]
        edges = alarm.time + np.linspace(-SHOWN[0], SHOWN[1], _BINS + 1) * SECOND
        first, last = eeg.times.searchsorted(edges[[0, -1]])
        starts = np.minimum(eeg.times.searchsorted(edges[:-1]), last - 1) - first
        rows = []
        for channel in [*named, *others][:5]:
            signal = np.nan_to_num(eeg.samples[first:last, channel])
            signal = signal - np.median(signal)
            ends = np.c_[np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)]
            rows.append(
                {
                    "time": _alarm_row(alarm)["time"],
                    "alarm": alarm.data["id"],
                    "channel": eeg.names[channel],
                    "is_named": channel in named,
                    "microvolts": " ".join(f"{value:.0f}" for value in ends.ravel()),
                }
            )
        return rows


def _alarm_row(alarm: Event) -> dict[str, Any]:
    return {
        "time": round(alarm.time / SECOND, 2),
        "alarm": alarm.data["id"],
        "channels": " ".join(names_of(alarm.data)) or "the whole cap",
        "cause": alarm.data["cause"],
    }
