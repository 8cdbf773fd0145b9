"""The BIDS tables beside a recording: its events, its channels and its reference."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from timeflux_reliability.core.events import Event
from timeflux_reliability.core.text import MANY, counted, listing
from timeflux_reliability.core.timing import SPLICES, nanoseconds
from timeflux_reliability.errors import InputError
from timeflux_reliability.recordings.channel_kinds import declared_kinds
from timeflux_reliability.recordings.contents import Contents, find_option
from timeflux_reliability.recordings.markers import check_marker_count, marker_label, merged
from timeflux_reliability.recordings.options import ReadOptions
from timeflux_reliability.recordings.original import Annotation
from timeflux_reliability.recordings.text_file import TextFile, is_missing, parse_number

_BIDS_NAME = re.compile(r"(.+)_i?eeg\.[a-z.]+", re.IGNORECASE)
_INSIDE_A_DATA_SET = re.compile(r"i?eeg|(sub|ses)-\w+")
_LABEL_COLUMNS = ("trial_type", "value", "label", "marker", "event", "description", "type")
_LONGEST_ONSET = 1e8


class Events(NamedTuple):
    """The markers of an events file, and how they were read."""

    annotations: list[Annotation]
    notes: list[str]
    warnings: list[str]


def find_events(recording: Path, options: ReadOptions) -> Events | None:
    """The events file that was given, or the one that BIDS puts beside the recording."""
    path = (
        Path(options.events).expanduser() if options.events else _sidecar(recording, "events.tsv")
    )
    if path is None:
        return None
    try:
        if not path.is_file():
            raise InputError("there is no such file.")
        file = TextFile(path)
        header, rows = file.rows_below("onset")
        if not options.events and options.markers and options.markers.lower() not in header:
            return None
        column = _label_column(header, rows, options.markers)
        markers = _markers(rows, header[column], file.decimal)
    except InputError as error:
        raise InputError(f"the events file {path}: {error}") from None
    note = f"Markers: {len(markers)} from {header[column]} in {path.name} (--markers overrides)."
    unplaced = [
        n for n, row in rows if is_missing(row["onset"]) and not is_missing(row[header[column]])
    ]
    warnings = [
        f"{path.name} has {counted(len(unplaced), 'event')} with no onset, which cannot be used: "
        f"line {listing(map(str, unplaced))}."
    ] * bool(unplaced)
    notes = [note, *(f"{path.name}: {text}" for text in file.notes)]
    return Events(markers, notes, warnings) if markers or options.events or warnings else None


def add_sidecars(contents: Contents, recording: Path, events: Events | None) -> None:
    """Replace the recording's markers by `events`, and add what BIDS says of its channels."""
    if events:
        pauses = [marker for marker in contents.markers if marker.label in SPLICES]
        contents.markers = merged([[one.marker for one in events.annotations], pauses], 0)
        contents.original.annotations += events.annotations
        contents.notes = [note for note in contents.notes if not note.startswith("Markers:")]
        contents.notes += events.notes
        contents.warnings += events.warnings
    if path := _sidecar(recording, "channels.tsv"):
        try:
            rows = {row["name"]: row for _, row in TextFile(path).rows_below("name")[1]}
        except InputError as error:
            raise InputError(f"the channels file {path}: {error}") from None
        for name, kind in declared_kinds(
            {n: row.get("type", "") for n, row in rows.items()}
        ).items():
            contents.kinds[name] = contents.kinds.get(name, kind) if kind == "eeg" else kind
        contents.bads += [n for n, row in rows.items() if row.get("status", "").lower() == "bad"]
        contents.references += [row.get("reference", "") for row in rows.values()]
    for path in _sidecars(recording, "eeg.json"):
        try:
            reference = json.loads(path.read_bytes()).get("EEGReference")
        except (ValueError, AttributeError):
            contents.warnings.append(f"{path.name} is not valid JSON, so it is ignored.")
        else:
            contents.references += re.findall(r"\w+", str(reference or ""))


def _sidecar(recording: Path, ending: str) -> Path | None:
    return next(_sidecars(recording, ending), None)


def _sidecars(recording: Path, ending: str) -> Iterator[Path]:
    """Those that apply, the nearest first: they name some of the recording's entities, or none."""
    name = _BIDS_NAME.fullmatch(recording.name)
    for folder in recording.absolute().parents if name else ():
        assert name is not None
        found = {path: path.name.split("_")[:-1] for path in sorted(folder.glob(f"*{ending}"))}
        for path, entities in sorted(found.items(), key=lambda item: -len(item[1])):
            is_its = {*entities} <= {*name[1].split("_")} and path.name.split("_")[-1] == ending
            if is_its and path.is_file():
                yield path
        if not _INSIDE_A_DATA_SET.fullmatch(folder.name):
            return


def _label_column(
    header: list[str], rows: list[tuple[int, dict[str, str]]], wanted: str | None
) -> int:
    if wanted:
        return find_option("markers", wanted, "column", header)
    known = [name for name in _LABEL_COLUMNS if name in header]
    if not known:
        raise InputError(
            f"name its column of labels with --markers; it has {listing(header, MANY)}."
        )
    filled = (name for name in known if any(not is_missing(row[name]) for _, row in rows))
    return header.index(next(filled, known[0]))


def _markers(rows: list[tuple[int, dict[str, str]]], column: str, decimal: str) -> list[Annotation]:
    check_marker_count(len(rows))
    markers = []
    for number, row in rows:
        onset = parse_number(row["onset"], decimal)
        if onset is None or abs(onset) > _LONGEST_ONSET:
            raise InputError(
                f"line {number} has the onset {row['onset'][:40]!r}. "
                "It must be seconds from the first sample."
            )
        if not math.isnan(onset) and row[column].lower() not in ("", "n/a"):
            marker = Event(nanoseconds(onset), marker_label(row[column]))
            duration = parse_number(row.get("duration", ""), decimal) or 0.0
            duration = duration if 0 < duration < _LONGEST_ONSET else 0.0
            markers.append(Annotation(marker, onset, duration, marker.label))
    return markers
