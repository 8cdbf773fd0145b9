"""What the module of each format hands over: the file as it is stored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from timeflux_reliability.dsp.timing import Event, sample_times
from timeflux_reliability.errors import InputError
from timeflux_reliability.io.recordings.options import MAX_CHANNELS, MAX_RATE, MIN_RATE

_BLOCK_VALUES = 1 << 18
_PROBES = 12
_LISTED = 12


@dataclass
class Timeline:
    """When each sample was taken, in nanoseconds from the first: a line through `knots`.

    Without knots the samples are regular. With them, sample `knots[i]` is at `stamps[i]`.
    """

    rate: float
    count: int
    knots: np.ndarray | None = None
    stamps: np.ndarray | None = None

    def times(self, start: int, stop: int) -> np.ndarray:
        """The stamps of samples `start` to `stop`."""
        if self.stamps is None:
            return sample_times(start, stop - start, self.rate)
        if self.knots is None:
            return self.stamps[start:stop]
        return np.round(np.interp(np.arange(start, stop), self.knots, self.stamps)).astype(np.int64)

    def at(self, index: int) -> int:
        """The stamp of one sample."""
        return int(self.times(index, index + 1)[0])


@dataclass
class Contents:
    """A file's signal and markers, before channels are chosen and scaled.

    Attributes:
        blocks: Yields the stored numbers in order, as (time, channel) arrays of bounded size.
        probe: Whole seconds of the stored numbers from all over the file, to judge their unit.
        units: The unit that the file declares for a channel, by name.
        kinds: The channels that the file says are not EEG, with their MNE type.
        gaps: A `gap` event for each hole in the timeline.
        origin: Set only for our own recordings, which are taken exactly as they are.
    """

    names: list[str]
    timeline: Timeline
    blocks: Callable[[], Iterator[np.ndarray]]
    probe: np.ndarray
    units: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    positions: dict[str, list[float]] = field(default_factory=dict)
    markers: list[Event] = field(default_factory=list)
    gaps: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    origin: int | None = None
    simulated: bool = False


def block_spans(count: int, channels: int) -> Iterator[tuple[int, int]]:
    """Cut `count` samples into blocks of about 2 MB."""
    size = max(1, _BLOCK_VALUES // channels)
    return ((start, min(start + size, count)) for start in range(0, count, size))


def probe_spans(count: int, rate: float) -> list[tuple[int, int]]:
    """A few separate seconds, spread evenly over `count` samples."""
    size = min(count, round(rate))
    starts = np.linspace(0, count - size, min(_PROBES, count // size)).astype(int)
    return [(start, start + size) for start in starts.tolist()]


def check_size(channels: int, count: int, rate: float) -> None:
    """Refuse an empty recording, and one beyond the limits."""
    if not channels or not count:
        raise InputError("it holds no samples.")
    check_channel_count(channels)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"its rate is {rate:g} Hz; the limits are {MIN_RATE:g} and {MAX_RATE:g} Hz. "
            "If that rate is wrong, give --rate."
        )


def check_channel_count(channels: int) -> None:
    """Refuse more channels than the limit."""
    if channels > MAX_CHANNELS:
        raise InputError(
            f"it has {channels} channels; the limit is {MAX_CHANNELS}. "
            "A table needs a row for each sample and a column for each channel."
        )


def listing(names: Iterable[str]) -> str:
    """Names for a message: the first few, and how many more there are."""
    items = [str(name)[:40] for name in names]
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more if items else "none"
