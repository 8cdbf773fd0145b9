"""The summary that ends a run."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rich.text import Text

from timeflux_reliability.cli.console import plain_console
from timeflux_reliability.io.event_text import calibration_text, counted, listing
from timeflux_reliability.io.run_folder import RunEvent, read_events, read_info
from timeflux_reliability.io.text import terminal_safe
from timeflux_reliability.runtime.scores import Decoding, fault_spans, score_decoding

_MAX_LINES = 10


def print_summary(folder: Path | None, only: Collection[str] | None = None) -> None:
    """Print what a run found, and where its files are."""
    console = plain_console()
    if folder is None or not (folder / "run.json").exists():
        console.print("The run has ended without writing any files.")
        return
    info, events = read_info(folder), read_events(folder)
    sections = {
        "Signal": _signal(info, events),
        "Electrodes": _electrodes(folder, events),
        "Calibration": _calibrations(events),
        "Decoder": _decoder(score_decoding(events)),
        "Lost": [f"{rows} rows of {file}" for file, rows in info["lost_rows"].items()],
        "Files": [str(folder)],
        "Report": [str(path) for path in folder.glob("report.html")],
    }
    console.print()
    for title, lines in sections.items():
        if only is not None and title not in only:
            continue
        if len(lines) > _MAX_LINES:
            lines = [*lines[: _MAX_LINES - 1], f"and {len(lines) - _MAX_LINES + 1} more"]
        for number, line in enumerate(lines):
            heading = f"{'' if number else title:<13}"
            console.print(Text.assemble((heading, "bold"), terminal_safe(line)))


def _signal(info: dict[str, Any], events: list[RunEvent]) -> list[str]:
    parts = [f"{info['duration']:.1f} s"] if info["duration"] is not None else []
    parts.append(counted(len(info["channels"]), "channel"))
    parts += [f"{info['rate']:g} Hz"] if info["rate"] else []
    parts += ["simulated"] if info["simulated"] else []
    counts = Counter(event.label for event in events)
    parts += [counted(counts["gap"], "gap")] if counts["gap"] else []
    parts += [f"stream lost {counted(counts['stream_lost'], 'time')}"] * bool(counts["stream_lost"])
    return [", ".join(parts)]


def _electrodes(folder: Path, events: list[RunEvent]) -> list[str]:
    lines = [
        f"montage changed at {time:.1f} s: {data.get('reason')}"
        for time, label, data in events
        if label == "montage_changed"
    ]
    pops = [event.data.get("channels", []) for event in events if event.label == "pop"]
    if pops:
        where = [name for name, _ in Counter(name for pop in pops for name in pop).most_common()]
        lines.append(f"{counted(len(pops), 'pop')}, on {listing(where)}")
    spans = fault_spans(events)
    for span in spans:
        until = "the end" if span.stop is None else f"{span.stop:.1f} s"
        lines.append(f"{listing(span.channels)}: {span.cause} from {span.start:.1f} s to {until}")
    if (folder / "reliability.csv").exists():
        return lines or ["no fault found"]
    if any(event.label == "baseline_learning" for event in events):
        lines.append("not judged: the signal ended inside the baseline (see BASELINE_SECONDS)")
    return lines


def _calibrations(events: list[RunEvent]) -> list[str]:
    lines = []
    for time, label, data in events:
        if label in ("calibrated", "recalibrated"):
            lines.append(f"{label} at {time:.1f} s: {calibration_text(data)}")
        elif label == "calibration_failed":
            lines.append(f"failed at {time:.1f} s: {data.get('reason')}")
    return lines


def _decoder(decoding: Decoding) -> list[str]:
    if not decoding.trials:
        return []
    abstained = decoding.abstentions.total()
    lines = [
        f"{counted(decoding.trials, 'trial')}: {counted(decoding.predicted, 'prediction')}, "
        f"{counted(abstained, 'abstention')}"
    ]
    if decoding.judged:
        auc = "" if decoding.auc is None else f", AUC {decoding.auc:.2f}"
        lines.append(
            f"accuracy against the markers {decoding.right / decoding.judged:.0%} "
            f"({decoding.right} of {decoding.judged}){auc}"
        )
    reasons = decoding.abstentions.most_common()
    return lines + [f"abstained on {count}: {reason}" for reason, count in reasons]
