"""Every event of ours: its label, and for the guard's findings a type with its fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Protocol

from timeflux_reliability.core.timing import SECOND

_DAY = 86_400
_MAX_TEXT = 500


class Label:
    """The labels that mean something to our nodes. Any other is a marker of the user's."""

    # Commands, which come from the operator or as markers.
    BASELINE_STARTS = "baseline_starts"
    CALIBRATION_STARTS = "calibration_starts"
    CALIBRATION_STOPS = "calibration_stops"
    RECALIBRATE = "recalibrate"
    SAVE_CALIBRATION = "save_calibration"
    EXCLUDE_CHANNEL = "exclude_channel"
    RESTORE_CHANNEL = "restore_channel"
    ACKNOWLEDGE_ALARM = "acknowledge_alarm"
    SESSION_STARTS = "session_starts"
    SESSION_PAUSES = "session_pauses"
    SESSION_RESUMES = "session_resumes"

    # About the stream, and messages.
    GAP = "gap"
    STREAM_LOST = "stream_lost"
    STREAM_RESTORED = "stream_restored"
    FAULT_INJECTED = "fault_injected"
    NOTICE = "notice"
    WARNING = "warning"

    # The guard's.
    SETUP_CHECKED = "setup_checked"
    BASELINE = "baseline"
    BASELINE_LEARNING = "baseline_learning"
    BASELINE_LEARNED = "baseline_learned"
    BASELINE_KEPT = "baseline_kept"
    CHANNEL_FAULTY = "channel_faulty"
    CHANNEL_RECOVERED = "channel_recovered"
    MONTAGE_CHANGED = "montage_changed"
    MONTAGE_RESTORED = "montage_restored"
    POP = "pop"
    BLANK_STARTS = "blank_starts"
    BLANK_STOPS = "blank_stops"
    CHATTER_STARTS = "chatter_starts"
    CHATTER_STOPS = "chatter_stops"
    # Only ever an annotation. MNE numbers those in alphabetical order, and this comes last.
    CHANGED = "~changed"
    ALARM = "alarm"
    ALARM_CLEARED = "alarm_cleared"

    # The decoders'.
    CALIBRATED = "calibrated"
    RECALIBRATED = "recalibrated"
    CALIBRATION_FAILED = "calibration_failed"
    CALIBRATION_SAVED = "calibration_saved"
    PREDICTION = "prediction"
    ABSTAINED = "abstained"
    REJECTED = "rejected"
    FEEDBACK_FROZEN = "feedback_frozen"
    FEEDBACK_RESUMED = "feedback_resumed"
    PATTERNS = "patterns"
    SELECTION = "selection"
    NO_SELECTION = "no_selection"
    UNDO = "undo"


COMMANDS = (
    Label.BASELINE_STARTS,
    Label.CALIBRATION_STARTS,
    Label.CALIBRATION_STOPS,
    Label.RECALIBRATE,
    Label.SAVE_CALIBRATION,
    Label.EXCLUDE_CHANNEL,
    Label.RESTORE_CHANNEL,
    Label.ACKNOWLEDGE_ALARM,
    Label.SESSION_STARTS,
    Label.SESSION_PAUSES,
    Label.SESSION_RESUMES,
)
MESSAGES = (Label.NOTICE, Label.WARNING)
STREAM_EVENTS = (Label.GAP, Label.STREAM_LOST, Label.STREAM_RESTORED)
# What our nodes report, as against what is told to them.
REPORTED = frozenset(label for name, label in vars(Label).items() if name.isupper()) - {*COMMANDS}


@dataclass(frozen=True)
class Event:
    """A marker, a command or a finding, as it is sent and stored. `data` is JSON-safe."""

    time: int
    label: str
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def onset(self) -> float | None:
        """`data["onset"]`, if in POSIX seconds as ours are. A marker's may be on any clock."""
        onset, now = self.data.get("onset"), self.time / SECOND
        near = isinstance(onset, float | int) and now - _DAY < onset < now + _DAY
        return onset if near else None


class Stamped(Protocol):
    """An event in stream time, or in the seconds of a run's folder."""

    @property
    def time(self) -> Any: ...
    @property
    def label(self) -> str: ...
    @property
    def data(self) -> dict[str, Any]: ...


def warning(time: int, message: str) -> Event:
    """Something that the operator should look into."""
    return Event(time, Label.WARNING, {"message": message})


def text_of(data: Mapping[str, Any], key: str) -> str:
    """A field as text of a bounded length; empty if it is absent."""
    value = data.get(key)
    return "" if value is None else str(value)[:_MAX_TEXT]


def number_of(data: Mapping[str, Any], key: str) -> float | None:
    """A field if it is a finite number."""
    value = data.get(key)
    if isinstance(value, float | int) and abs(value) < 1e30:
        return value
    return None


def names_of(data: Mapping[str, Any], key: str = "channels") -> list[str]:
    """A field that holds a list of names, or one name; empty if it is anything else."""
    value = data.get(key)
    if isinstance(value, list | tuple):
        return [str(name) for name in value]
    return [value] if isinstance(value, str) else []


def _causes_of(data: Mapping[str, Any], key: str) -> dict[str, str]:
    value = data.get(key)
    return {name: text_of(value, name) for name in value} if isinstance(value, dict) else {}


@dataclass(frozen=True)
class Finding:
    """What the guard found. Its fields are the `data` of its event."""

    label: ClassVar[str]

    def at(self, time: int) -> Event:
        """The event that announces it. A field that is at its default is left out."""
        values = ((one, getattr(self, one.name)) for one in fields(self))
        return Event(time, self.label, {one.name: v for one, v in values if v is not one.default})


@dataclass(frozen=True)
class SetupChecked(Finding):
    """The first verdict on the cap is in. `message` says what could not be checked, if anything."""

    label = Label.SETUP_CHECKED
    message: str


@dataclass(frozen=True)
class BaselineLearning(Finding):
    """A baseline is being learned from the next so many seconds."""

    label = Label.BASELINE_LEARNING
    seconds: float


@dataclass(frozen=True)
class BaselineLearned(Finding):
    """A baseline takes effect. `unusable` has the cause for each channel that it leaves out."""

    label = Label.BASELINE_LEARNED
    refined: bool
    unusable: dict[str, str]


@dataclass(frozen=True)
class BaselineKept(Finding):
    """A new baseline could not be learned, and the earlier one stays."""

    label = Label.BASELINE_KEPT


@dataclass(frozen=True)
class ChannelFaulty(Finding):
    """One channel, or those of a swap or a bridge. It replaces what was said of them before.

    Attributes:
        unused: A flat input that has been zero from the start.
        tentative: A swap that is not certain enough to be exchanged back.
    """

    label = Label.CHANNEL_FAULTY
    channels: list[str]
    cause: str
    advice: str
    unused: bool = False
    tentative: bool = False


@dataclass(frozen=True)
class ChannelRecovered(Finding):
    """These channels are trusted again."""

    label = Label.CHANNEL_RECOVERED
    channels: list[str]


@dataclass(frozen=True)
class MontageChanged(Finding):
    """No channel can be trusted."""

    label = Label.MONTAGE_CHANGED
    reason: str
    advice: str


@dataclass(frozen=True)
class MontageRestored(Finding):
    """The cap as a whole is usable again."""

    label = Label.MONTAGE_RESTORED


@dataclass(frozen=True)
class Pop(Finding):
    """A pop or a glitch was taken out, for `duration` seconds."""

    label = Label.POP
    channels: list[str]
    duration: float


@dataclass(frozen=True)
class BlankStarts(Finding):
    """These channels are held at one level, to hide a pop."""

    label = Label.BLANK_STARTS
    channels: list[str]


@dataclass(frozen=True)
class BlankStops(Finding):
    """These channels carry their own signal again."""

    label = Label.BLANK_STOPS
    channels: list[str]


@dataclass(frozen=True)
class ChatterStarts(Finding):
    """These channels keep jumping. The pop remover leaves them to the scorer and to repair."""

    label = Label.CHATTER_STARTS
    channels: list[str]


@dataclass(frozen=True)
class ChatterStops(Finding):
    """These channels have stopped jumping."""

    label = Label.CHATTER_STOPS
    channels: list[str]


@dataclass(frozen=True)
class Alarm(Finding):
    """The operator should do something. No `channels` means the whole cap."""

    label = Label.ALARM
    id: int
    channels: list[str]
    cause: str
    advice: str


@dataclass(frozen=True)
class AlarmCleared(Finding):
    """The problem has stayed away."""

    label = Label.ALARM_CLEARED
    id: int


_TYPES = {kind.label: kind for kind in Finding.__subclasses__()}
_READERS: dict[Any, Any] = {
    str: text_of,
    list[str]: names_of,
    dict[str, str]: _causes_of,
    float: lambda data, key: number_of(data, key) or 0.0,
    int: lambda data, key: int(number_of(data, key) or 0),
    bool: lambda data, key: data.get(key) is True,
}


def finding_of(event: Stamped) -> Finding | None:
    """The finding that an event announces, if any. Another node's data may hold anything."""
    kind = _TYPES.get(event.label)
    if kind is None:
        return None
    return kind(*(_READERS[one.type](event.data, one.name) for one in fields(kind)))
