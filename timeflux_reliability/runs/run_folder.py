"""A run's folder: making a new one, and reading one back."""

import csv
import io
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from timeflux_reliability.core.changes import Stretch
from timeflux_reliability.core.text import csv_original
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.errors import InputError

FORMAT = 1


class RunEvent(NamedTuple):
    """A row of `events.csv`. `time` is in seconds from the run's first sample."""

    time: float
    label: str
    data: dict[str, Any]


class RunChange(NamedTuple):
    """A row of `changes.csv`: the samples from `start` up to `stop` seconds were changed."""

    start: float
    stop: float
    channel: str
    how: str

    @classmethod
    def of(cls, stretch: Stretch, origin: int = 0) -> "RunChange":
        """From stream time."""
        start, stop = ((time - origin) / SECOND for time in stretch[:2])
        return cls(start, stop, stretch.channel, stretch.how.name.lower())


@dataclass(frozen=True)
class Run:
    """What a run wrote. A file that the run did not write gives an empty value.

    Attributes:
        path: The folder.
        info: The content of `run.json`.
        graph: The graph's YAML, as rendered.
        events: Markers, commands and findings, in time order.
        deviation: A column a channel, indexed by `time` in seconds.
        reliability: The same shape.
        feedback: A column a class, indexed by `time` in seconds.
        patterns: The data of each `patterns` event, with its `time`.
    """

    path: Path
    info: dict[str, Any]
    graph: str
    events: list[RunEvent]
    deviation: pd.DataFrame
    reliability: pd.DataFrame
    feedback: pd.DataFrame
    patterns: list[dict[str, Any]]


def read_run(path: str | Path) -> Run:
    """Read a run's folder, also one whose run was killed or is still going."""
    folder = Path(path)
    info = read_info(folder)
    with _reading(folder / "patterns.jsonl") as text:
        patterns = [json.loads(line) for line in text.splitlines()]
    with _reading(folder / "graph.yaml") as graph:
        return Run(
            folder,
            info,
            graph,
            read_events(folder),
            _read_table(folder / "deviation.csv"),
            _read_table(folder / "reliability.csv"),
            _read_table(folder / "feedback.csv"),
            patterns,
        )


def read_info(folder: Path) -> dict[str, Any]:
    """The content of a run's `run.json`."""
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run's folder: it has no run.json.")
    with _reading(folder / "run.json") as text:
        info = json.loads(text)
        version = int(info["format"])
    if version > FORMAT:
        raise InputError(
            f"{folder} has format {version}, and this version reads up to format {FORMAT}. "
            "Upgrade timeflux-reliability."
        )
    return info


def read_events(folder: Path) -> list[RunEvent]:
    """The rows of a run's `events.csv`, in time order."""
    with _reading(folder / "events.csv") as text:
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        rows = [row for row in csv.reader(io.StringIO(text, newline="")) if row][1:]
        events = [
            RunEvent(float(time), csv_original(label), json.loads(data))
            for time, label, data in rows
        ]
    return sorted(events, key=lambda event: event.time)


def read_changes(folder: Path) -> list[RunChange]:
    """The rows of a run's `changes.csv`, in the order of their starts."""
    with _reading(folder / "changes.csv") as text:
        rows = [row for row in csv.reader(io.StringIO(text, newline="")) if row][1:]
        return sorted(
            RunChange(float(start), float(stop), csv_original(channel), how)
            for start, stop, channel, how in rows
        )


def _read_table(path: Path) -> pd.DataFrame:
    with _reading(path) as text:
        if not text:
            return pd.DataFrame(index=pd.Index([], dtype=float, name="time"))
        stream = io.StringIO(text, newline="")
        names = [csv_original(name) for name in next(csv.reader(stream))]
        table = pd.read_csv(stream, names=range(len(names)), index_col=0, dtype=float)
        return table.set_axis(names[1:], axis="columns").rename_axis("time")


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    """Give the whole lines of a file, and blame the file for whatever fails to parse."""
    try:
        content = path.read_bytes() if path.exists() else b""
        if path.suffix in (".csv", ".jsonl"):
            content = content[: content.rfind(b"\n") + 1]  # a killed run may leave half a line
        yield content.decode("utf-8-sig")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is damaged or unreadable: {error}") from error


def require_unused(folder: Path) -> None:
    """Refuse a place that already holds something."""
    try:
        used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from error
    if used:
        raise InputError(
            f"{folder} already exists, and a run never overwrites anything. "
            "Name a new or empty folder."
        )


def make_dated_folder(name: str) -> Path:
    """Create `runs/NAME-DATE-TIME`, with a number if another run began in the same second."""
    first = folder = Path("runs", f"{name}-{datetime.now():%Y%m%d-%H%M%S}")
    first.parent.mkdir(exist_ok=True)
    numbers = count(2)
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            folder = first.with_name(f"{first.name}-{next(numbers)}")


@contextmanager
def new_run_folder(out: str | Path | None, name: str, reproducible: bool = False) -> Iterator[Path]:
    """Provide an empty folder, and take it away again if the run leaves nothing in it.

    Args:
        out: The folder, or None for a dated one under `runs/`.
        name: The graph's name.
        reproducible: The run reads a file, so what it wrote before refusing its input can go too.
    """
    wanted = Path("runs" if out is None else out).expanduser()
    created = [path for path in (wanted, *wanted.parents) if not os.path.exists(path)]
    try:
        if out is None:
            folder = make_dated_folder(name)
            created.insert(0, folder)
        else:
            folder = wanted
            require_unused(folder)
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {wanted}: {error.strerror}. Choose another with --out."
        ) from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in the folder {folder}. Choose another with --out.")
    try:
        yield folder
    except InputError:
        if reproducible:
            _empty(folder)
        raise
    finally:
        with suppress(OSError):  # rmdir leaves a folder that holds anything
            for path in created:
                path.rmdir()


def _empty(folder: Path) -> None:
    for path in folder.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
