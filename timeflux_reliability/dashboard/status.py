"""The operator's view of the board: what is wrong, in words, and what can be done."""

from typing import Any, NamedTuple

import numpy as np

from timeflux_reliability.core.events import COMMANDS, names_of, number_of, text_of
from timeflux_reliability.core.text import counted, listing
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.core.wording import calibration_text, describe
from timeflux_reliability.dashboard.board import Board
from timeflux_reliability.dashboard.problems import Problem, problems_of
from timeflux_reliability.dashboard.setup import graded, is_setting_up, readiness
from timeflux_reliability.dashboard.stream import TRACE_SECONDS, Stream
from timeflux_reliability.experiments.lead import FOR_BASELINE, FOR_CAP, FOR_START, PAUSED

_WAITS = {
    FOR_START: "waiting for Start",
    PAUSED: "paused",
    FOR_CAP: "waiting for the cap",
    FOR_BASELINE: "waiting for the baseline",
}


class Headline(NamedTuple):
    """The page's banner. Only the state `healthy` is green."""

    state: str
    title: str
    detail: str


def status(board: Board, clock: int, with_grades: bool = False) -> dict[str, Any]:
    """Everything on the operator's page but the plots and the log."""
    stream = board.stream
    problems = [] if board.finished else list(problems_of(board, clock))
    current = stream is not None and not board.silent(clock) and not board.finished
    reliability = board.electrodes.reliability(stream.newest) if stream and current else None
    return {
        "type": "status",
        **_headline(board, clock, problems)._asdict(),
        "current": current,
        "now": stream and board.seconds(stream.newest),
        "simulated": bool(stream and stream.meta.get("simulated")),
        "learning": board.electrodes.progress(stream.newest) if stream and current else None,
        "problems": [problem._asdict() for problem in problems],
        "reliability": None if reliability is None else percentages(reliability).tolist(),
        "checking": board.electrodes.cap.is_checking,
        "settingUp": is_setting_up(board),
        "readiness": readiness(board, stream) if stream and current else None,
        "grades": graded(board, stream) if stream and current and with_grades else [],
        "montage": board.electrodes.cap.failure is not None,
        "pops": _pops(board, stream) if stream else [],
        "replaced": board.changes.view(stream) if stream else {"share": 0, "channels": []},
        "decoder": _decoder(board),
        "protocol": _protocol(board),
        "stream": _health(board, stream, current) if stream else None,
        "refusals": {label: board.refusal(label, []) for label in COMMANDS},
    }


def percentages(reliability: np.ndarray) -> np.ndarray:
    """Reliabilities as bytes from 0 to 100, rounded down so that 0.499 is faulty; 255 unknown."""
    return np.nan_to_num(np.floor(100 * reliability.clip(0, 1)), nan=255).astype(np.uint8)


def log(board: Board) -> dict[str, Any]:
    """The recent findings and commands, the newest first."""
    lines = [
        {"time": board.seconds(event.time), "text": describe(event.label, event.data)}
        for event in sorted(board.log, key=lambda event: event.time)[::-1]
    ]
    return {"type": "log", "lines": lines}


def _headline(board: Board, clock: int, problems: list[Problem]) -> Headline:
    stream, electrodes = board.stream, board.electrodes
    worst = {problem.level: problem for problem in reversed(problems)}
    if board.finished:
        return Headline("finished", "The run has ended", "Its report is in the run's folder.")
    if "alarm" in worst:
        return Headline("alarm", worst["alarm"].title, worst["alarm"].advice)
    if stream is None:
        return Headline("waiting", "Waiting for the signal", "Start the amplifier's stream.")
    if "fault" in worst:
        faults = [problem for problem in problems if problem.level == "fault"]
        count = sum(len(problem.channels) or 1 for problem in faults)
        title = f"{counted(count, 'electrode')} {'needs' if count == 1 else 'need'} attention"
        return Headline("fault", title, "; ".join(problem.title for problem in faults[:4]))
    if electrodes.cap.learning is not None:
        title = "Checking the cap" if electrodes.cap.is_checking else "Learning the baseline"
        return Headline("learning", title, "Ask the subject to sit still.")
    reliability = electrodes.reliability(stream.newest)
    if reliability is None or np.isnan(reliability).any():
        which = "The" if reliability is None else "Some"
        return Headline(
            "waiting", f"{which} electrodes are not judged", "No scores arrive for them."
        )
    if "caution" in worst:
        return Headline("caution", worst["caution"].title, worst["caution"].advice)
    unused = electrodes.cap.faults
    if repaired := [name for name, fault in unused.items() if not fault.excluded]:
        title = f"{len(stream.names) - len(unused)} of {len(stream.names)} electrodes are healthy"
        return Headline("repairing", title, f"Not in use: {listing(repaired)}")
    excluded = list(unused)
    used = len(stream.names) - len(excluded)
    if not excluded:
        return Headline("healthy", f"All {used} electrodes are healthy", "")
    if not used:
        return Headline("caution", "Every electrode is excluded", "Restore those that work.")
    title = f"All {used} electrodes in use are healthy"
    return Headline("healthy", title, f"{listing(excluded)} excluded")


def _pops(board: Board, stream: Stream) -> list[dict[str, Any]]:
    return [
        {"channels": names_of(pop.data), "bin": pop.time // stream.raw.step}
        for pop in board.electrodes.pops
        if stream.newest - pop.time < TRACE_SECONDS * SECOND
    ]


def _decoder(board: Board) -> dict[str, Any] | None:
    decoder = board.decoder
    if not decoder.present:
        return None
    if decoder.calibrating:
        collected = [f"{label} {count}" for label, count in decoder.collected.most_common(4)]
        state, detail = "Calibrating", f"Markers so far: {', '.join(collected) or 'none'}"
    elif decoder.fitting:
        state, detail = "Fitting", ""
    elif decoder.calibration is not None:
        state, detail = (
            decoder.calibration.label.title(),
            calibration_text(decoder.calibration.data),
        )
    else:
        state, detail = "Not calibrated", ""
    return {
        "state": state,
        "detail": detail,
        "values": list(decoder.values.items()),
        "frozen": decoder.why_frozen(board.stream.newest) if board.stream else None,
        "trials": list(decoder.trials),
        "totals": decoder.totals,
        "item": decoder.item,
    }


def _protocol(board: Board) -> str:
    phase = board.stage.phase
    if board.stage.waits:
        return _WAITS.get(board.stage.waits, "waiting")
    if phase is None:
        return ""
    name, trials = text_of(phase.data, "phase"), number_of(phase.data, "trials")
    return f"{name}, trial {board.stage.trial} of {trials}" if trials else name


def _health(board: Board, stream: Stream, current: bool) -> dict[str, Any]:
    return {
        "channels": len(stream.names),
        "rate": stream.rate,
        "received": stream.measured_rate() if current else 0,
        "latency": stream.latency if current else None,
        "lookAhead": stream.look_ahead,
        "gaps": board.gaps,
        "gapSeconds": board.gap_seconds,
    }
