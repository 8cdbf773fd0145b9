"""The node that writes a run's folder."""

import logging
from pathlib import Path
from typing import Any

from timeflux_reliability.core.changes import Change
from timeflux_reliability.core.events import MESSAGES, Event, warning
from timeflux_reliability.errors import InputError
from timeflux_reliability.nodes._chain import Topic, nearest
from timeflux_reliability.nodes._ports import Chunk
from timeflux_reliability.nodes._roles import Role
from timeflux_reliability.nodes._sink import Sink
from timeflux_reliability.runs.excerpts import ExcerptKeeper
from timeflux_reliability.runs.run_files import RunFiles
from timeflux_reliability.runs.run_folder import make_dated_folder, require_unused
from timeflux_reliability.runs.xdf_writer import XdfRecorder

_TABLES = {
    Topic.DEVIATION: "deviation.csv",
    Topic.RELIABILITY: "reliability.csv",
    Topic.FEEDBACK: "feedback.csv",
}
_MAX_EARLY_EVENTS = 1000


class RunWriter(Sink):
    """Write the run's folder: scores, events, the signal, and what the guard changed in it.

    A run from a file gets `clean_raw.fif`, and any other `recording.xdf`. Nothing is created
    before the first sample. A live run never waits for the disk: if that is full or slow, rows
    are dropped, counted in `run.json`, and reported in a `warning`.
    At the end of a chain it needs no other edge.

    Attributes:
        i (Port): The signal to write. After an Epocher or Mrd, that from before the filters.
        i_raw (Port): The source's signal.
        i_markers (Port): All that came from outside: the Operator's events, or the source's.
        i_deviation (Port): The scorer's deviation.
        i_reliability (Port): The scorer's reliability.
        i_feedback (Port): Continuous feedback.
        i_patterns (Port): `patterns` events, for the report.
        i_events* (Port): The events of the other nodes.
        o_events (Port): A `warning` when something could not be written.

    Args:
        directory (str): A new or empty folder; by default a dated one under `runs/`.
            The option `--out` replaces it.

    Example:
        - id: writer
          module: timeflux_reliability.nodes
          class: RunWriter
          params:
            directory: runs/monday
    """

    role = Role.WRITER
    outputs = ("o_events",)

    def __init__(self, directory: str | None = None) -> None:
        if directory is not None and not (isinstance(directory, str) and directory):
            raise InputError(f"directory must be a path, in quotes; got {directory!r}.")
        self._directory = None if directory is None else Path(directory).expanduser()
        if self._directory is not None:
            require_unused(self._directory)
        self._outputs: _Outputs | None = None
        self._early: list[tuple[list[Event], list[Event]]] = []

    def process(self) -> None:
        raw, repaired = self.raw(), self.repaired()
        tables = {file: rows for topic, file in _TABLES.items() if (rows := self.rows(topic))}
        markers, findings = self.markers_and_findings()
        if self._outputs is None:
            self._outputs = self._open(raw, repaired, tables, markers + findings)
        if self._outputs is None:
            if (markers or findings) and len(self._early) < _MAX_EARLY_EVENTS:
                self._early.append((markers, findings))
            return
        self._outputs.add_samples(raw, self.unrepaired(raw), repaired, tables)
        if repaired or self.changes():
            self._outputs.add_changes(self.changes(), repaired)
        for event in self.events_on(Topic.PATTERNS):
            self._outputs.add_patterns(event)
        while self._early:
            self._outputs.add_events(*self._early.pop(0))
        if markers or findings:
            self._outputs.add_events(markers, findings)
        if warnings := self._outputs.warnings():
            self._outputs.add_events([], warnings)
            self.send_events(warnings)

    def terminate(self) -> None:
        outputs, self._outputs = self._outputs, None
        if outputs is not None:
            outputs.close()
            for problem in outputs.warnings():
                self.logger.warning("%s", problem.data["message"])

    def _open(
        self,
        raw: Chunk | None,
        repaired: Chunk | None,
        tables: dict[str, Chunk],
        events: list[Event],
    ) -> "_Outputs | None":
        """Begin at the first sample; if no signal is wired, at the first row or event."""
        has_signal = self.has_raw or "i" in self.ports
        for chunk in (raw, repaired) if has_signal else tables.values():
            if chunk:
                return self._begin(_names(chunk), chunk.meta, int(chunk.times[0]))
        return self._begin([], {}, events[0].time) if events and not has_signal else None

    def _begin(self, names: list[str], meta: dict[str, Any], first: int) -> "_Outputs":
        try:
            folder = self._directory or make_dated_folder("run")
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {error.filename}: {error.strerror}.") from error
        if (folder / "run.json").exists():  # another run took it while this one was waiting
            require_unused(folder)
        self.host.log(self, logging.INFO, f"Writing to {folder}")
        source = nearest(self.stage.earlier, Role.SOURCE)
        origin, original = meta.get("origin", first), source.offer if source else None
        files = RunFiles(folder, names, meta, origin, self.host.provenance, original)
        return _Outputs(folder, files, meta, origin)


class _Outputs:
    """Hands what arrives on the ports to the writers of each file."""

    def __init__(self, folder: Path, files: RunFiles, meta: dict[str, Any], origin: int) -> None:
        self._files = files
        self.add_patterns = files.add_patterns
        self._excerpts = ExcerptKeeper(folder)
        self._folder = folder
        self._from_file = bool(meta.get("recording"))
        self._recorder: XdfRecorder | None = None
        self._meta = meta
        self._now = origin
        self._columns: dict[str, tuple[object, list[str]]] = {}

    def add_samples(
        self,
        raw: Chunk | None,
        given: Chunk | None,
        repaired: Chunk | None,
        tables: dict[str, Chunk],
    ) -> None:
        if given:
            self._excerpts.add_raw(given.times, given.samples, self._names_on("given", given))
        if raw:
            self._add_raw(raw, self._names_on("raw", raw))
        if repaired:
            self._add_repaired(repaired, self._names_on("repaired", repaired))
        for file, rows in tables.items():
            self._files.add_rows(file, rows.times, rows.samples, self._names_on(file, rows))
        if newest := raw or repaired or next(iter(tables.values()), None):
            self._now = max(self._now, int(newest.times[-1]))

    def add_changes(self, changes: list[Change], repaired: Chunk | None) -> None:
        self._files.add_changes(changes, int(repaired.times[-1]) if repaired else changes[-1].time)

    def add_events(self, markers: list[Event], findings: list[Event]) -> None:
        self._files.add_events(markers + findings)
        self._excerpts.add_events(findings)
        if self._recorder is not None and markers:
            # The source that replays recording.xdf gives its own messages.
            self._recorder.add_events([e for e in markers if e.label not in MESSAGES])

    def warnings(self) -> list[Event]:
        problems = self._files.problems() + self._excerpts.problems()
        if self._recorder is not None:
            problems += self._recorder.problems()
        return [warning(self._now, problem) for problem in problems]

    def close(self) -> None:
        if self._recorder is not None:
            self._recorder.close()
        if self._files.close(self._now):
            self._excerpts.close()

    def _names_on(self, port: str, chunk: Chunk) -> list[str]:
        if port not in self._columns or self._columns[port][0] is not chunk.columns:
            self._columns[port] = (chunk.columns, _names(chunk))
        return self._columns[port][1]

    def _add_raw(self, chunk: Chunk, names: list[str]) -> None:
        if not self._from_file:
            self._recorder = self._recorder or XdfRecorder(self._folder / "recording.xdf")
            self._recorder.add_signal(chunk.times, chunk.samples, names, chunk.meta)

    def _add_repaired(self, chunk: Chunk, names: list[str]) -> None:
        self._excerpts.add_repaired(chunk.times, chunk.samples, names)
        if self._from_file:
            self._files.add_clean(chunk.times, chunk.samples, names, {**self._meta, **chunk.meta})


def _names(chunk: Chunk) -> list[str]:
    return list(map(str, chunk.columns.tolist()))
