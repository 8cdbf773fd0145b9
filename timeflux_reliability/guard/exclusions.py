"""Channels that the operator has taken out of use."""

from collections.abc import Sequence
from dataclasses import replace

from timeflux_reliability.core.cap import CapState
from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import ChannelRecovered, Event, Label, warning
from timeflux_reliability.core.timing import Schedule
from timeflux_reliability.core.wording import channel_faulty
from timeflux_reliability.guard.verdict import Verdict
from timeflux_reliability.head.names import canonical_name


class Exclusions:
    """Overrides a metric's verdicts for the channels named by `exclude_channel` commands."""

    def __init__(self) -> None:
        self._commands: Schedule[Event] = Schedule()
        self._excluded: set[str] = set()
        # What the metric says of each channel, to be said again when the channel is restored.
        self._metric = CapState()

    def hear(self, event: Event) -> None:
        """Note a command; any other event is ignored."""
        if event.label in (Label.EXCLUDE_CHANNEL, Label.RESTORE_CHANNEL):
            self._commands.add(event.time, event)

    def apply(self, verdict: Verdict, names: Sequence[str]) -> Verdict:
        """The verdict with excluded channels at reliability 0, and events that agree."""
        events = [kept for event in verdict.events if (kept := self._without_excluded(event))]
        for command in self._commands.due(verdict.time):
            events += self._obey(command, verdict.time, names)
        reliability = verdict.reliability
        if self._excluded:
            reliability = reliability * [name not in self._excluded for name in names]
        return replace(verdict, reliability=reliability, events=events)

    def _without_excluded(self, event: Event) -> Event | None:
        if event.label not in (Label.CHANNEL_FAULTY, Label.CHANNEL_RECOVERED):
            return event
        self._metric.hear(event)
        kept = [name for name in event.data["channels"] if name not in self._excluded]
        return replace(event, data={**event.data, "channels": kept}) if kept else None

    def _obey(self, command: Event, time: int, names: Sequence[str]) -> list[Event]:
        asked = command.data.get("channels", command.data.get("value"))
        known = {canonical_name(name): name for name in names} | {name: name for name in names}
        events = []
        for wanted in map(str, asked if isinstance(asked, list) else [asked]):
            name = known.get(wanted) or known.get(canonical_name(wanted))
            if name is None:
                message = f"{command.label} names {wanted!r}, which is not an EEG channel."
                events.append(warning(time, message))
            elif command.label == Label.EXCLUDE_CHANNEL and name not in self._excluded:
                self._excluded.add(name)
                events.append(channel_faulty([name], Cause.EXCLUDED).at(time))
            elif command.label == Label.RESTORE_CHANNEL and name in self._excluded:
                self._excluded.remove(name)
                fault = self._metric.faults.get(name)
                events.append((fault.finding if fault else ChannelRecovered([name])).at(time))
        return events
