"""Turns the rate at which a threshold is exceeded into reliabilities and events."""

from collections.abc import Mapping, Sequence

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import ChannelRecovered, Event, MontageRestored
from timeflux_reliability.core.wording import MOST_DIFFER, channel_faulty, montage_changed

QUANTILE = 0.9

# As shares of the rate that raises the alarm.
_RECOVERED, _DOUBTFUL, _IMMINENT = 0.6, 0.75, 0.85


class MovingMean:
    """The mean of the newest `length` rows."""

    def __init__(self, length: int, channels: int) -> None:
        self._rows = np.zeros((length, channels))
        self._count = 0

    def push(self, row: np.ndarray) -> np.ndarray:
        """Add a row and return the mean."""
        self._rows[self._count % len(self._rows)] = row
        self._count += 1
        return self._rows[: self._count].mean(axis=0)


class QuantileAlarm:
    """Calls a channel faulty once `limit` of its last `length` scores exceed its threshold."""

    def __init__(self, names: Sequence[str], length: int, limit: float, cause: str) -> None:
        self._names, self._limit, self._cause = list(names), limit, cause
        self._rate = MovingMean(length, len(names))
        for _ in range(length):
            self._rate.push(np.zeros(len(names)))
        self._raised = np.zeros(len(names), dtype=bool)
        self._told: dict[int, str] = {}
        self._montage_lost = False

    def update(
        self, time: int, exceeded: np.ndarray, known: Mapping[int, str]
    ) -> tuple[np.ndarray, list[Event]]:
        """Reliabilities and events. `known` has the cause for channels that are plainly faulty."""
        level = self._rate.push(exceeded) / self._limit
        self._raised = np.where(self._raised, level > _RECOVERED, level >= 1)
        causes = dict.fromkeys(np.flatnonzero(self._raised).tolist(), self._cause) | dict(known)
        plain = list(known)
        level[plain] = np.inf
        events = self._montage_events(time, level, fresh=bool(causes.keys() - self._told.keys()))
        if self._montage_lost:
            return np.zeros(len(level)), events
        reliability = np.where(
            self._raised,
            np.interp(level, [_RECOVERED, 1], [0.4, 0.0]),
            np.interp(level, [_DOUBTFUL, 1], [1.0, 0.5]),
        )
        reliability[plain] = 0.0
        return reliability, events + self._channel_events(time, causes)

    def _montage_events(self, time: int, level: np.ndarray, fresh: bool) -> list[Event]:
        if not self._montage_lost and fresh and np.mean(level >= _IMMINENT) > 0.5:
            self._montage_lost = True
            return [montage_changed(MOST_DIFFER).at(time)]
        if self._montage_lost and np.mean(level > _RECOVERED) <= 0.5:
            self._montage_lost = False
            return [MontageRestored().at(time)]
        return []

    def _channel_events(self, time: int, causes: dict[int, str]) -> list[Event]:
        events = [
            ChannelRecovered([self._names[channel]]).at(time)
            for channel in sorted(self._told.keys() - causes.keys())
        ]
        self._told = {channel: told for channel, told in self._told.items() if channel in causes}
        for channel, cause in sorted(causes.items()):
            # A plain cause is not replaced by the metric's vague one.
            if channel not in self._told or cause not in (self._told[channel], self._cause):
                self._told[channel], name = cause, self._names[channel]
                diagnosed = cause in (Cause.FLAT, Cause.MISSING)
                events.append(channel_faulty([name], cause, diagnosed).at(time))
        return events
