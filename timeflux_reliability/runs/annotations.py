"""A run's events as the annotations of its cleaned signal."""

from collections.abc import Sequence

from timeflux_reliability.core.cap import fault_spans
from timeflux_reliability.core.events import MESSAGES, Event, Label, Stamped, names_of, number_of
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.recordings.original import Annotation
from timeflux_reliability.runs.run_folder import RunChange

_DETAILS = ("cause", "reason", "result")
_ALWAYS_KEPT = ("bad", "edge", *MESSAGES)


def annotations_of(events: Sequence[Stamped], end: float) -> list[Annotation]:
    """One for each event in seconds. A fault lasts until the next word on one of its channels."""
    stops: dict[int, float] = {}
    for span in fault_spans(events):
        stop = end if span.stop is None else span.stop
        stops[id(span.event)] = min(stop, stops.get(id(span.event), end))
    annotations = []
    for event in events:
        lasts = 0.0 if event.label == Label.GAP else number_of(event.data, "duration") or 0.0
        stop = stops.get(id(event), event.time + lasts)
        # A fault that began in the calibration files may last into this one.
        if event.label not in MESSAGES and (event.time >= 0 or stops.get(id(event), 0) > 0):
            onset = max(event.time, 0.0)
            annotations.append(
                Annotation(
                    Event(round(event.time * SECOND), event.label),
                    onset,
                    max(stop - onset, 0.0),
                    event.label,
                    tuple(names_of(event.data)),
                    {key: str(event.data[key]) for key in _DETAILS if key in event.data},
                )
            )
    return annotations


def annotations_of_changes(changes: Sequence[RunChange]) -> list[Annotation]:
    """One for each unbroken stretch in which a channel was changed, with the ways as `how`."""
    merged: list[RunChange] = []
    for one in sorted(changes, key=lambda one: (one.channel, one.start)):
        if merged and (merged[-1].channel, merged[-1].stop) == (one.channel, one.start):
            ways = dict.fromkeys([*merged[-1].how.split(), one.how])
            merged[-1] = merged[-1]._replace(stop=one.stop, how=" ".join(ways))
        elif one.stop > 0:
            merged.append(one._replace(start=max(one.start, 0.0)))
    return [
        Annotation(
            Event(0, Label.CHANGED), start, stop - start, Label.CHANGED, (name,), {"how": how}
        )
        for start, stop, name, how in merged
    ]


def with_originals(played: list[Annotation], originals: Sequence[Annotation]) -> list[Annotation]:
    """Put the file's own annotations in the place of the markers that were made of them.

    Bad stretches stay even if other markers were played, and so does one named like a message.
    """
    unclaimed: dict[tuple[int, str], list[Annotation]] = {}
    for original in originals:
        unclaimed.setdefault(_key(original.marker), []).append(original)
    merged = []
    for annotation in played:
        # events.csv has microseconds, which may have been rounded either way.
        time, label = _key(annotation.marker)
        near = (unclaimed.get((time + step, label)) for step in (0, -1, 1))
        same = next(filter(None, near), None)
        merged.append(same.pop() if same else annotation)
    rest = (original for same in unclaimed.values() for original in same)
    return merged + [one for one in rest if one.description.lower().startswith(_ALWAYS_KEPT)]


def _key(marker: Event) -> tuple[int, str]:
    return round(marker.time / 1000), marker.label
