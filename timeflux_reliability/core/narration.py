"""Chooses the events that a terminal or a log shows while a graph runs."""

from collections import deque

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import Label, Stamped, names_of, number_of
from timeflux_reliability.core.text import listing
from timeflux_reliability.core.wording import operator_line

_MOST_GAPS_A_MINUTE = 5
# The guard deals with these by itself, and raises an alarm if the operator must help.
_QUIET = (Label.POP, Label.MONTAGE_CHANGED)
_WHOLE_CAP = "the whole cap"


class Narration:
    """Follows alarms: a line when one is raised, when its fault ends, and when it is cleared."""

    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=_MOST_GAPS_A_MINUTE)
        self._alarms: dict[float | None, list[str]] = {}
        self._told_faulty: set[str] = set()

    def line(self, event: Stamped, seconds: float | None) -> str | None:
        """The text for an event at this time, or None if it is not to be shown."""
        label, data = event.label, event.data
        names = names_of(data) or [_WHOLE_CAP]
        if label in _QUIET or (label == Label.GAP and self._is_flooding(seconds)):
            return None
        if label == Label.CHANNEL_FAULTY and data.get("cause") != Cause.EXCLUDED:
            return None
        if label in (Label.ALARM, Label.CHANNEL_FAULTY):
            self._told_faulty.update(names)
        if label == Label.ALARM:
            self._alarms[number_of(data, "id")] = names
        elif label == Label.ALARM_CLEARED:
            return f"Alarm for {listing(self._alarms.pop(number_of(data, 'id'), ['?']))} cleared."
        elif label in (Label.CHANNEL_RECOVERED, Label.MONTAGE_RESTORED):
            data = {"channels": [name for name in names if name in self._told_faulty]}
            self._told_faulty.difference_update(names)
            if not data["channels"]:
                return None
        return operator_line(label, data)

    def _is_flooding(self, seconds: float | None) -> bool:
        if seconds is None:
            return False
        if len(self._gaps) == _MOST_GAPS_A_MINUTE and seconds - self._gaps[0] < 60:
            return True
        self._gaps.append(seconds)
        return False
