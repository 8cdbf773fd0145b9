"""Builds a run's `report.html` from its folder."""

import shlex
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

from timeflux_reliability.core.events import Label, number_of, text_of
from timeflux_reliability.core.secrets import hide_tokens
from timeflux_reliability.core.text import duration_text
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.core.wording import describe
from timeflux_reliability.report.changes import change_blocks
from timeflux_reliability.report.decoding import calibration_blocks, rejection_blocks, result_blocks
from timeflux_reliability.report.faults import fault_blocks
from timeflux_reliability.report.feedback import feedback_blocks
from timeflux_reliability.report.findings import Findings
from timeflux_reliability.report.maps import map_blocks
from timeflux_reliability.report.page import (
    Block,
    Code,
    Facts,
    Section,
    Table,
    limited_table,
    write_page,
)
from timeflux_reliability.report.timeline import timeline
from timeflux_reliability.report.verdict import verdict

_SHOWN_ELSEWHERE = (Label.CHANNEL_FAULTY, Label.CHANNEL_RECOVERED, Label.POP)


def write_report(run_folder: str | Path) -> Path:
    """Write or replace the report of a run, which may have been killed or still be going."""
    run = Findings(Path(run_folder))
    parts = {
        "Channels by time": _channel_blocks(run),
        "Faults": fault_blocks(run),
        "Changes to the signal": change_blocks(run),
        "Decoder results": result_blocks(run),
        "Rejected trials": rejection_blocks(run),
        "Calibrations": calibration_blocks(run),
        "Feedback": feedback_blocks(run),
        "Maps": map_blocks(run),
        "Events": _event_blocks(run),
        "Graph and versions": _provenance_blocks(run),
    }
    sections = [Section(title, list(blocks)) for title, blocks in parts.items()]
    blocks: list[Block] = [verdict(run), _facts(run), *(one for one in sections if one.blocks)]
    name = Path(text_of(run.info, "graph")).stem
    title = f"Run report: {name}" if name else "Run report"
    return write_page(run.folder / "report.html", title, _subtitle(run), blocks)


def _subtitle(run: Findings) -> str:
    if recording := text_of(run.info, "recording"):
        return f"From the recording {Path(recording).name}"
    if run.info.get("simulated"):
        return "From simulated EEG"
    began = datetime.fromtimestamp((number_of(run.info, "origin") or 0) / SECOND, timezone.utc)
    return f"Live, from {began:%Y-%m-%d %H:%M} UTC"


def _facts(run: Findings) -> Facts:
    rate, table = number_of(run.info, "rate"), run.reliability
    channels = len(table.names if table else run.info.get("channels", []))
    facts = [("Length", duration_text(run.stop))]
    if run.start < -1:
        facts.append(("Calibration files", duration_text(-run.start)))
    facts.append(("Channels", f"{channels} at {rate:.5g} Hz" if rate else str(channels)))
    if table:
        facts.append(("Alarms", str(len(run.named(Label.ALARM)))))
        facts.append(("Faults", str(len(run.faults))))
        facts.append(("Signal trusted", f"{1 - table.low_share:.1%}"))
    if trials := len(run.predictions) + len(run.abstentions):
        facts.append(("Trials decoded", f"{len(run.predictions)} of {trials}"))
    if run.scores and run.scores.balanced:
        facts.append(("Balanced accuracy", f"{run.scores.balanced.score:.0%}"))
    return Facts(facts)


def _channel_blocks(run: Findings) -> Iterator[Block]:
    if run.reliability is not None:
        yield timeline(run, run.reliability)


def _event_blocks(run: Findings) -> Iterator[Block]:
    rows = [
        [None if label == Label.NOTICE else f"{time:.1f}", hide_tokens(text)]
        for time, label, data in run.events
        if label not in _SHOWN_ELSEWHERE and (text := describe(label, data))
    ]
    if rows:
        yield limited_table(["At (s)", "Event"], rows)


def _provenance_blocks(run: Findings) -> Iterator[Block]:
    if command := run.info.get("command"):
        yield Code(hide_tokens(shlex.join(command) if isinstance(command, list) else str(command)))
    if versions := run.info.get("versions"):
        yield Table(list(versions), [list(versions.values())])
    if run.graph:
        yield Section("The graph as it ran", [Code(hide_tokens(run.graph))], folded=True)
    else:
        yield "The graph was not saved, because the stock `timeflux` command does not pass it on."
