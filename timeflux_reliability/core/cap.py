"""The state of the cap, as the guard's findings leave it. Whoever acts on them asks here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import (
    Alarm,
    AlarmCleared,
    BaselineKept,
    BaselineLearned,
    BaselineLearning,
    BlankStarts,
    BlankStops,
    ChannelFaulty,
    ChannelRecovered,
    MontageChanged,
    MontageRestored,
    SetupChecked,
    Stamped,
    finding_of,
)

# The reliability from which a channel's own signal counts as sound.
TRUSTED = 0.5


def most_lost(channels: int, unused: int = 0) -> int:
    """How many channels can be done without, given that so many of those are unused inputs."""
    # Eight electrodes often have two poor ones to begin with, and still decode from four.
    most = max(int(0.4 * channels), 4 if channels >= 8 else 0)
    return max(most, unused + most_lost(channels - unused)) if 0 < unused < channels else most


@dataclass(frozen=True)
class ChannelFault:
    """The latest word on a faulty channel.

    Attributes:
        since: When it first failed. A clearer cause does not move that; an exclusion does.
    """

    finding: ChannelFaulty
    event: Stamped
    since: Any

    @property
    def excluded(self) -> bool:
        """Whether the operator took the channel out."""
        return self.finding.cause == Cause.EXCLUDED


class CapState:
    """Follows findings in the order of their times.

    Attributes:
        faults: By channel, the one announced last at the end.
        failure: When and why the whole cap was given up, while it is.
        learning: When the learning of a baseline began, and its finding, while it lasts.
        is_checked: Whether the set-up check or a baseline has given a verdict on all of it.
        blanked: The channels that the pop remover holds at one level.
        alarms: By id, when each standing alarm was raised, and its finding.
    """

    def __init__(self) -> None:
        self.faults: dict[str, ChannelFault] = {}
        self.failure: tuple[Any, MontageChanged] | None = None
        self.learning: tuple[Any, BaselineLearning] | None = None
        self.is_checked = False
        self.blanked: frozenset[str] = frozenset()
        self.alarms: dict[int, tuple[Any, Alarm]] = {}

    def hear(self, event: Stamped) -> bool:
        """Take any event; return whether it was about the cap."""
        match finding := finding_of(event):
            case ChannelFaulty(channels, cause):
                for name in channels:
                    was = self.faults.pop(name, None)
                    goes_on = was is not None and was.excluded == (cause == Cause.EXCLUDED)
                    since = was.since if was and goes_on else event.time
                    self.faults[name] = ChannelFault(finding, event, since)
            case ChannelRecovered(channels):
                for name in channels:
                    self.faults.pop(name, None)
            case MontageChanged():
                self.failure = event.time, finding
            case MontageRestored():
                self.failure = None
            case BaselineLearning():
                self.learning = event.time, finding
            case BaselineLearned() | BaselineKept():
                self.learning, self.is_checked = None, True
            case SetupChecked():
                self.is_checked = True
            case BlankStarts(channels):
                self.blanked |= frozenset(channels)
            case BlankStops(channels):
                self.blanked -= frozenset(channels)
            case Alarm(number):
                self.alarms[number] = event.time, finding
            case AlarmCleared(number):
                self.alarms.pop(number, None)
            case _:
                return False
        return True

    def grouped_faults(self) -> list[tuple[list[str], ChannelFault]]:
        """Each standing announcement, with the channels of which it is still the latest."""
        groups: dict[int, tuple[list[str], ChannelFault]] = {}
        for name, fault in self.faults.items():
            groups.setdefault(id(fault.finding), ([], fault))[0].append(name)
        return list(groups.values())

    @property
    def alarmed(self) -> frozenset[str]:
        """The channels that a standing alarm names."""
        return frozenset(name for _, alarm in self.alarms.values() for name in alarm.channels)

    @property
    def swaps(self) -> list[list[str]]:
        """The pairs to exchange back."""
        return [names for names in self._whole_groups(Cause.SWAPPED) if len(names) == 2]

    @property
    def bridges(self) -> list[list[str]]:
        """The groups that carry one signal."""
        return [names for names in self._whole_groups(Cause.BRIDGED) if len(names) > 1]

    @property
    def is_checking(self) -> bool:
        """Whether only plain faults are known so far."""
        return self.learning is not None and not self.is_checked

    @property
    def unused(self) -> frozenset[str]:
        """The inputs that have been zero from the start."""
        return frozenset(name for name, fault in self.faults.items() if fault.finding.unused)

    @property
    def recoverable(self) -> frozenset[str]:
        """Faulty channels that still hold real signal: a swapped pair, and one of each bridge."""
        swapped = (name for pair in self.swaps for name in pair)
        return frozenset({*swapped, *(group[0] for group in self.bridges)})

    def has_enough(self, distrusted: Iterable[str], channels: int) -> bool:
        """Whether the others suffice to do without these of so many channels."""
        return len({*distrusted} - self.recoverable) <= most_lost(channels, len(self.unused))

    def _whole_groups(self, cause: str) -> list[list[str]]:
        """Once one of a group has another fault, the rest are simply faulty."""
        return [
            names
            for names, fault in self.grouped_faults()
            if fault.finding.cause == cause and names == fault.finding.channels
            if not fault.finding.tentative
        ]


@dataclass
class FaultSpan:
    """How long a finding stood: of one channel, or with `channel` None of the whole cap.

    Attributes:
        since: When the channel first failed, which its later causes share.
        stop: None if it stood to the end.
    """

    channel: str | None
    event: Stamped
    since: Any
    stop: Any = None


def fault_spans(events: Iterable[Stamped]) -> list[FaultSpan]:
    """The history of the cap, from events in time order."""
    cap, spans = CapState(), []
    standing: dict[str | None, FaultSpan] = {}
    for event in events:
        failed = cap.failure
        if not cap.hear(event):
            continue
        begun: dict[str | None, Any] = {
            name: fault.since for name, fault in cap.faults.items() if fault.event is event
        }
        if cap.failure and cap.failure is not failed:
            begun[None] = event.time
        for name in list(standing):
            if name in begun or not (cap.failure if name is None else name in cap.faults):
                standing.pop(name).stop = event.time
        for name, since in begun.items():
            standing[name] = FaultSpan(name, event, since)
            spans.append(standing[name])
    return spans
