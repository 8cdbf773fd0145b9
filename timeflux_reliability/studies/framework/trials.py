"""Labelled trials from recordings, filtered and cut by the classes that the graph uses."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from timeflux_reliability.core.events import Label
from timeflux_reliability.core.timing import SPLICES, BreakFinder
from timeflux_reliability.dsp.epoching import Cut, EpochCutter
from timeflux_reliability.dsp.filters import CausalFilter, band_sections
from timeflux_reliability.errors import InputError
from timeflux_reliability.recordings import Recording
from timeflux_reliability.studies.framework.cohort import Entry, group_by
from timeflux_reliability.studies.framework.jobs import Problem

LEAST_A_CLASS = 5
_USUAL_CLASSES = (("nontarget", "target"), ("correct", "error"), ("T1", "T2"), ("left", "right"))
_NOT_CLASSES = {
    Label.BASELINE_STARTS,
    Label.CALIBRATION_STARTS,
    Label.CALIBRATION_STOPS,
    Label.RECALIBRATE,
}
# Imagery takes seconds: trials that follow each other faster are stimuli.
_FASTEST_IMAGERY_SECONDS = 2.5

Band = tuple[float, float]


def choose_classes(entries: Iterable[Entry], given: Sequence[str] = ()) -> list[str]:
    """The `given` labels; else a usual pair; else the only two that are frequent, rarer last."""
    counts: Counter[str] = sum((Counter(entry.labels) for entry in entries), Counter())
    frequent = [
        label
        for label, n in counts.most_common()
        if n >= LEAST_A_CLASS and label not in _NOT_CLASSES
    ]
    for classes in [given] if given else _USUAL_CLASSES:
        if all(label in frequent for label in classes):
            return list(classes)
    if not given and len(frequent) == 2:
        return frequent
    if not counts:
        raise InputError("It has no markers.")
    found = ", ".join(f"{label} ({count})" for label, count in counts.most_common(12))
    wanted = " and ".join(given) or "two classes"
    raise InputError(
        f"The study needs {LEAST_A_CLASS} trials each of {wanted}, but the markers are {found}. "
        "Name the classes with --classes."
    )


def is_evoked(entries: Sequence[Entry], classes: Sequence[str]) -> bool:
    """Whether the trials are responses to stimuli, and not imagery: by their names or pace."""
    if tuple(classes) in _USUAL_CLASSES:
        return tuple(classes) in _USUAL_CLASSES[:2]
    trials = sum(entry.labels.get(label, 0) for entry in entries for label in classes)
    return sum(entry.seconds for entry in entries) / trials < _FASTEST_IMAGERY_SECONDS


def labelled_groups(
    entries: Iterable[Entry], given: Sequence[str], *fields: str
) -> Iterator[tuple[str, list[Entry], list[str]] | Problem]:
    """Each group by `fields` as (name, the entries with trials, classes), or why it has none."""
    for name, members in group_by(entries, *fields).items():
        try:
            classes = choose_classes(members, given)
        except InputError as error:
            yield Problem(name, str(error))
        else:
            yield name, [m for m in members if not m.labels.keys().isdisjoint(classes)], classes


def evoked_groups(
    entries: Iterable[Entry], given: Sequence[str], refusal: str
) -> Iterator[tuple[str, list[Entry], list[str]] | Problem]:
    """Each person's labelled tasks. Unless classes are `given`, imagery gets the `refusal`."""
    for group in labelled_groups(entries, given, "person", "task"):
        if isinstance(group, Problem) or given or is_evoked(*group[1:]):
            yield group
        else:
            yield Problem(group[0], refusal)


@dataclass(frozen=True)
class Trials:
    """The EEG of trials, in the order of the recordings and of time.

    Attributes:
        views: For each band asked for, (trial, channel, time) microvolts.
        labels: Each trial's index among the classes.
        lost: How many markers gave no trial: a gap, the end, missing samples or no signal.
        channels: The channels' names.
        rate: The sampling rate, in Hz.
        positions: From the file or a montage; empty if there are none.
    """

    views: list[np.ndarray]
    labels: np.ndarray
    lost: int
    channels: list[str]
    rate: float
    positions: dict[str, list[float]]


def _streaming_filter(band: Band, rate: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    causal, breaks = CausalFilter(band_sections(*band, rate)), BreakFinder(rate)

    def push(times: np.ndarray, samples: np.ndarray) -> np.ndarray:
        pieces = []
        for piece, fresh in breaks.split(times):
            if fresh:
                causal.reset()
            pieces.append(causal(samples[piece]))
        return np.concatenate(pieces)

    return push


def _cut(
    recording: Recording, classes: Sequence[str], window: Band, bands: Sequence[Band | None]
) -> Iterator[tuple[int, list[np.ndarray]]]:
    eeg = np.array([name not in recording.auxiliary for name in recording.names])
    filters = [_streaming_filter(band, recording.rate) for band in bands if band]
    waiting = deque(marker for marker in recording.markers if marker.label in (*classes, *SPLICES))
    cutter = EpochCutter(*window)
    cutter.begin(recording.rate, int(eeg.sum()) * (len(filters) + 1))
    for times, block in recording.blocks():
        samples = block[:, eeg]
        cutter.push(times, np.hstack([samples, *(push(times, samples) for push in filters)]))
        while waiting and waiting[0].time <= times[-1]:
            marker = waiting.popleft()
            cutter.splice(marker.time) if marker.label in SPLICES else cutter.mark(marker)
        for outcome in cutter.collect():
            if isinstance(outcome.epoch, Cut) and np.isfinite(outcome.epoch.samples).all():
                raw, *filtered = np.split(outcome.epoch.samples.T, len(filters) + 1)
                if np.ptp(raw, axis=1).any():  # files are often padded with zeros
                    views = [filtered.pop(0) if band else raw for band in bands]
                    yield classes.index(outcome.marker.label), views


def cut_trials(
    recordings: Sequence[Recording], classes: Sequence[str], window: Band, *bands: Band | None
) -> Trials:
    """Cut `window` (seconds from each marker) out of each band; None is the broadband signal."""
    cuts = [cut for recording in recordings for cut in _cut(recording, classes, window, bands)]
    labels = np.array([label for label, _ in cuts], dtype=int)
    marked = sum(marker.label in classes for each in recordings for marker in each.markers)
    if np.bincount(labels, minlength=len(classes)).min() < LEAST_A_CLASS:
        raise InputError(
            f"Only {len(labels)} of {marked} trials have a whole signal from {window[0]:g} to "
            f"{window[1]:g} s, and the study needs {LEAST_A_CLASS} a class."
        )
    first = recordings[0]
    return Trials(
        [np.array([views[number] for _, views in cuts]) for number in range(len(bands))],
        labels,
        marked - len(labels),
        [name for name in first.names if name not in first.auxiliary],
        first.rate,
        first.positions,
    )


def check_classes(classes: Sequence[str], most: int = 2) -> None:
    """Refuse a --classes that is given, but does not name from two to `most` different labels."""
    if classes and not 2 <= len(set(classes)) == len(classes) <= most:
        wanted = "two" if most == 2 else f"from 2 to {most}"
        raise InputError(f"--classes takes {wanted} different labels; got {','.join(classes)}.")


def check_window(window: Sequence[float]) -> None:
    """Refuse a --window that is not a start and a later stop."""
    if len(window) != 2 or not -30 <= window[0] <= window[1] - 0.1 <= 30:
        raise InputError(
            "--window takes a start and a stop at least 0.1 s later, within 30 s of the marker, "
            f"such as 0.2,0.7; got {','.join(f'{edge:g}' for edge in window)}."
        )
