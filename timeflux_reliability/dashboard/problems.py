"""What is wrong now, in words. The electrodes' part follows the alarms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from timeflux_reliability.core.cap import TRUSTED
from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import Alarm, text_of
from timeflux_reliability.core.text import counted, listing
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.core.wording import cause_text, describe
from timeflux_reliability.dashboard.board import Board
from timeflux_reliability.dashboard.stream import Stream
from timeflux_reliability.experiments.lead import FOR_SCREEN

_WARNING_SECONDS = 60
_LATE_SECONDS = 1.0
# A mended electrode leaves the banner after this, long before its alarm is cleared.
_MENDED_SECONDS = 5
# Our scorers raise an alarm well before this. Another package's may never do.
_OVERDUE_SECONDS = 30


class Problem(NamedTuple):
    """Something that is wrong now. `level` is `alarm`, `fault`, `caution` or `note`.

    `alarm` is the id of the alarm that the operator may acknowledge.
    """

    level: str
    title: str
    advice: str
    since: float | None = None
    channels: tuple[str, ...] = ()
    cause: str = ""
    alarm: int | None = None


def problems_of(board: Board, clock: int) -> Iterator[Problem]:
    """The problems of the stream, the electrodes and the session."""
    yield from _stream_problems(board, clock)
    if board.stream is None:
        return
    yield from _electrode_problems(board, board.stream)
    if board.stage.needs_screen and not board.screens["subject"]:
        yield Problem(
            "caution", "No subject's screen is open", "The session needs it. Open it now."
        )
    elif board.stage.waits == FOR_SCREEN:
        advice = "The speller waits. Bring its page to the front."
        yield Problem("caution", "The subject's screen is hidden", advice)
    if failure := board.decoder.failure:
        advice = text_of(failure.data, "reason")
        yield Problem("caution", "Calibration failed", advice, board.seconds(failure.time))
    for warning in reversed(board.warnings):
        if board.stream.newest - warning.time < _WARNING_SECONDS * SECOND:
            advice = text_of(warning.data, "message")
            yield Problem("caution", "Warning", advice, board.seconds(warning.time))


def _stream_problems(board: Board, clock: int) -> Iterator[Problem]:
    stream = board.stream
    if board.stalled(clock):
        yield Problem("alarm", "The graph is not responding", "Look at its terminal.")
    elif stream is not None and board.silent(clock):
        advice = "Check the amplifier, its battery and its streaming program."
        yield Problem("alarm", f"No signal for {stream.silence(clock):.0f} s", advice)
    for name, event in board.lost.items():
        advice = text_of(event.data, "reason") or "The run goes on by itself when it returns."
        yield Problem("alarm", f"Stream lost: {name}", advice, board.seconds(event.time))
    if stream and not board.silent(clock) and (stream.latency or 0) > _LATE_SECONDS:
        advice = "Feedback is delayed. Close other programs, or check the sender's clock."
        yield Problem("caution", f"The signal is {stream.latency:.1f} s late", advice)
    if board.dropped:
        advice = f"It fell behind and skipped {counted(board.dropped, 'update')}. The run did not."
        yield Problem("caution", "This page may be out of date", advice)


def _electrode_problems(board: Board, stream: Stream) -> Iterator[Problem]:
    electrodes, cap = board.electrodes, board.electrodes.cap
    alarm_of = {name: alarm for _, alarm in cap.alarms.values() for name in alarm.channels}
    if cap.failure:
        since, failure = cap.failure
        is_due = any(not alarm.channels for _, alarm in cap.alarms.values())
        level = "alarm" if is_due or _is_overdue(stream, since) else "caution"
        title = describe(failure.label, vars(failure)) or ""
        yield Problem(level, title, failure.advice, board.seconds(since))
    for names, fault in sorted(cap.grouped_faults(), key=lambda group: -group[1].since):
        finding, alarm = fault.finding, alarm_of.get(names[0])
        title = f"{listing(names)}: {cause_text(fault.event.data)}"
        is_due = _is_overdue(stream, fault.since) or bool(cap.failure)
        level = "fault" if is_due and not (fault.excluded or finding.unused) else "note"
        since = board.seconds(fault.since)
        problem = Problem(level, title, finding.advice, since, tuple(names), finding.cause)
        yield (
            problem
            if fault.excluded or finding.unused or alarm is None
            else _alarmed(board, problem, alarm)
        )
    for since, alarm in cap.alarms.values():
        if alarm.channels and cap.faults.keys().isdisjoint(alarm.channels):
            yield _between_faults(board, stream, since, alarm)
    reliability = electrodes.reliability(stream.newest)
    if reliability is not None and not cap.failure:
        # For a scorer whose events are not wired here.
        low = [stream.names[index] for index in np.flatnonzero(reliability < TRUSTED)]
        if low := [name for name in low if name not in cap.faults]:
            advice = "Check the contact."
            yield Problem("fault", f"{listing(low)}: unreliable", advice, None, tuple(low))


def _is_overdue(stream: Stream, since: int) -> bool:
    return stream.newest - since > _OVERDUE_SECONDS * SECOND


def _alarmed(board: Board, problem: Problem, alarm: Alarm) -> Problem:
    advice = alarm.advice if problem.cause in ("", alarm.cause) else problem.advice
    if alarm.id in board.electrodes.acknowledged:
        return problem._replace(
            level="note", title=f"{problem.title} (acknowledged)", advice=advice
        )
    return problem._replace(level="fault", advice=advice, alarm=alarm.id)


def _between_faults(board: Board, stream: Stream, since: int, alarm: Alarm) -> Problem:
    """An alarm whose channels are trusted just now."""
    names = listing(alarm.channels)
    recovered = max(board.electrodes.recovered_at.get(name, since) for name in alarm.channels)
    if alarm.cause != Cause.POPS and stream.newest - recovered > _MENDED_SECONDS * SECOND:
        advice = "Its alarm is cleared if the fault stays away."
        return Problem("note", f"{names}: sound again", advice, board.seconds(recovered))
    title = f"{names}: {cause_text(vars(alarm))}"
    return _alarmed(board, Problem("fault", title, "", board.seconds(since)), alarm)
