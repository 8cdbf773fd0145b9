"""Writes the files of a run's folder as the run goes."""

import csv
import io
import json
import platform
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from timeflux_reliability import __version__
from timeflux_reliability.core.changes import Change, Stretch, Stretches
from timeflux_reliability.core.events import Event
from timeflux_reliability.core.secrets import TOKENS_IN_USE, hide_tokens
from timeflux_reliability.core.text import csv_safe
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.recordings.original import Original
from timeflux_reliability.runs import disk
from timeflux_reliability.runs.clean_fif import CleanFif
from timeflux_reliability.runs.run_folder import (
    FORMAT,
    RunChange,
    RunEvent,
    read_changes,
    read_events,
)

_LIBRARIES = ("timeflux", "numpy", "scipy", "pandas", "scikit-learn", "pyriemann", "mne", "pylsl")
_EVENTS_HEADER = b"time,label,data\n"
_CHANGES_HEADER = b"start,stop,channel,how\n"
_LONGEST_STRETCH = 10 * SECOND  # so that a run which is killed loses no more of a lasting one
_BATCH = SECOND  # opening the file for each chunk would cost as much as repairing it


@dataclass(frozen=True)
class Provenance:
    """How a run was started. The stock `timeflux` command tells only its arguments."""

    graph: str | None = None
    yaml: str | None = None
    command: list[str] = field(default_factory=lambda: [Path(sys.argv[0]).name, *sys.argv[1:]])

    def without(self, tokens: Iterable[object]) -> "Provenance":
        """With these secrets hidden, and whatever else is given as a token."""
        secrets = [str(token) for token in tokens if token]
        yaml = self.yaml and hide_tokens(self.yaml, secrets)
        return Provenance(self.graph, yaml, [hide_tokens(word, secrets) for word in self.command])


class RunFiles:
    """The tables, events and description of one run. Times in, stream time; out, seconds.

    Args:
        folder: Where to write.
        names: The signal's channels.
        meta: The signal's meta.
        origin: The stream time that is second 0 in the files.
        provenance: How the run was started.
        original: What `clean_raw.fif` keeps of the file that is played.
    """

    def __init__(
        self,
        folder: Path,
        names: Sequence[str],
        meta: Mapping[str, Any],
        origin: int,
        provenance: Provenance,
        original: Original | None = None,
    ) -> None:
        provenance = provenance.without(TOKENS_IN_USE)
        self._folder = folder
        self._origin = origin
        self._original = original or Original()
        self._disk = disk.DiskQueue(wait=bool(meta.get("unpaced")))
        self._columns: dict[str, list[str]] = {}
        self._row_batch = _BATCH if meta.get("unpaced") else 0  # a live run may be killed
        self._rows_due: dict[str, int] = {}
        self._unwritten_rows: dict[str, list[tuple[float, list[float]]]] = {}
        self._stretches = Stretches()
        self._clean: CleanFif | None = None
        self._unwritten: list[tuple[np.ndarray, np.ndarray]] = []
        self._info: dict[str, Any] = {
            "format": FORMAT,
            "command": provenance.command,
            "graph": provenance.graph,
            "recording": meta.get("recording"),
            "simulated": bool(meta.get("simulated")),
            "origin": origin,
            "rate": meta.get("rate"),
            "channels": list(names),
            "auxiliary": dict(meta.get("auxiliary", {})),
            "positions": dict(meta.get("positions", {})),
            "duration": None,
            "lost_rows": {},
        }
        self._disk.submit("run.json", self._write_info)
        self._append("events.csv", b"", _EVENTS_HEADER, rows=0)
        if provenance.yaml is not None:
            self._append("graph.yaml", _encode(provenance.yaml))

    def add_rows(
        self, file: str, times: np.ndarray, values: np.ndarray, names: Sequence[str]
    ) -> None:
        """Append to a table, whose columns are those of its first rows."""
        columns = self._columns.setdefault(file, list(names))
        if columns != list(names):
            by_name = dict(zip(names, values.T, strict=True))
            absent = np.full(len(times), np.nan)
            values = np.column_stack([by_name.get(name, absent) for name in columns])
        waiting = self._unwritten_rows.setdefault(file, [])
        waiting += zip(((times - self._origin) / SECOND).tolist(), values.tolist(), strict=True)
        if times[-1] >= self._rows_due.get(file, times[-1]):
            self._rows_due[file] = int(times[-1]) + self._row_batch
            self._submit_rows(file)

    def add_events(self, events: Sequence[Event]) -> None:
        """Append to `events.csv`."""
        rows = _event_rows(self._relative(event) for event in events)
        self._append("events.csv", rows, _EVENTS_HEADER, len(events))

    def add_changes(self, changes: Sequence[Change], now: int) -> None:
        """Append to `changes.csv` the stretches that have ended by `now`."""
        ended = []
        for change in changes:
            ended += self._stretches.cut(change.time, _LONGEST_STRETCH)
            ended += self._stretches.push([change])
        self._write_stretches(ended + self._stretches.cut(now, _LONGEST_STRETCH))

    def add_patterns(self, event: Event) -> None:
        """Append to `patterns.jsonl`."""
        time, _, data = self._relative(event)
        self._append("patterns.jsonl", _encode(json.dumps({**data, "time": time}) + "\n"))

    def add_clean(
        self, times: np.ndarray, samples: np.ndarray, names: Sequence[str], meta: Mapping[str, Any]
    ) -> None:
        """Append to `clean_raw.fif`, which leaves out the calibration recordings."""
        first = 0 if times[0] >= self._origin else int(times.searchsorted(self._origin))
        if first == len(times):
            return
        if self._clean is None:
            path = self._folder / "clean_raw.fif"
            self._clean = CleanFif(path, names, meta, self._origin, self._original)
        self._unwritten.append((times[first:].copy(), samples[first:].copy()))
        if times[-1] - self._unwritten[0][0][0] >= _BATCH:
            self._write_clean()

    def problems(self) -> list[str]:
        """What has gone wrong with the disk since the last call."""
        return self._disk.problems()

    def close(self, last: int) -> bool:
        """Complete the files of a run whose last sample was at `last`. False if the disk hangs."""
        period = 1 / self._info["rate"] if self._info["rate"] else 0
        self._write_stretches(self._stretches.close(last + round(period * SECOND)))
        self._write_clean()
        for file in list(self._unwritten_rows):
            self._submit_rows(file)
        if not self._disk.finish():
            return False
        self._disk.submit("events.csv", self._sort_events, rows=0)
        if self._clean is not None:
            clean = self._clean
            if self._disk.lost["clean_raw.fif"]:
                clean.discard()
            else:
                folder = self._folder
                self._disk.submit(
                    "clean_raw.fif", lambda: clean.save(read_events(folder), read_changes(folder))
                )
        self._info["duration"] = round(max(0, (last - self._origin) / SECOND + period), 6)
        self._info["lost_rows"] = dict(+self._disk.lost)
        self._disk.submit("run.json", self._write_info)
        return True

    def _write_stretches(self, stretches: list[Stretch]) -> None:
        if stretches:
            stretches.sort(key=lambda stretch: (stretch.stop, stretch.channel))
            changes = (RunChange.of(stretch, self._origin) for stretch in stretches)
            rows = _csv(
                [f"{a:.6f}", f"{b:.6f}", csv_safe(name), how] for a, b, name, how in changes
            )
            self._append("changes.csv", rows, _CHANGES_HEADER, len(stretches))

    def _write_clean(self) -> None:
        if self._clean is not None and self._unwritten:
            times, samples = map(np.concatenate, zip(*self._unwritten, strict=True))
            self._unwritten = []
            write = partial(self._clean.add, times, samples)
            self._disk.submit("clean_raw.fif", write, len(times), samples.nbytes)

    def _relative(self, event: Event) -> RunEvent:
        data = event.data
        if (onset := event.onset) is not None:
            data = {**data, "onset": round(onset - self._origin / SECOND, 6) + 0.0}
        return RunEvent(round((event.time - self._origin) / SECOND, 6), event.label, data)

    def _append(self, file: str, content: bytes, header: bytes = b"", rows: int = 1) -> None:
        write = partial(disk.append, self._folder / file, content, header)
        self._disk.submit(file, write, rows, len(content))

    def _submit_rows(self, file: str) -> None:
        rows = self._unwritten_rows.pop(file)
        size = 32 * len(rows) * len(self._columns[file])
        self._disk.submit(file, partial(self._write_rows, file, rows), len(rows), size)

    def _write_rows(self, file: str, rows: list[tuple[float, list[float]]]) -> None:
        path, columns = self._folder / file, self._columns[file]
        layout = "%.6f" + ",%.6g" * len(columns) + "\n"
        text = "".join(layout % (time, *row) for time, row in rows)
        started = path.exists() and path.stat().st_size
        header = b"" if started else _csv([["time", *map(csv_safe, columns)]])
        disk.append(path, text.encode(), header)

    def _write_info(self) -> None:
        if "versions" not in self._info:
            self._info["versions"] = _versions()
        text = json.dumps(self._info, indent=1, default=lambda value: np.asarray(value).tolist())
        disk.replace(self._folder / "run.json", _encode(text + "\n"))

    def _sort_events(self) -> None:
        """Rows were appended as they came, in an order that depends on the chunks."""
        events = read_events(self._folder)
        events.sort(key=lambda e: (e.time, not e.label.endswith("_starts"), e.label))
        disk.replace(self._folder / "events.csv", _EVENTS_HEADER + _event_rows(events))


def _event_rows(events: Iterable[RunEvent]) -> bytes:
    return _csv([f"{time:.6f}", csv_safe(label), json.dumps(data)] for time, label, data in events)


def _csv(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    # Python 3.10 can neither write nor read a NUL, and leaves a lone carriage return unquoted.
    csv.writer(text, lineterminator="\n").writerows(
        [cell.replace("\0", "").replace("\r", "\n") for cell in row] for row in rows
    )
    return _encode(text.getvalue())


def _encode(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _versions() -> dict[str, str]:
    versions = {"timeflux-reliability": __version__, "python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in _LIBRARIES}
