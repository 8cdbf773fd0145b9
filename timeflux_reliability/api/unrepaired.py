"""The stretches of a cleaned recording that still hold a fault."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from timeflux_reliability.core.cap import CapState, fault_spans
from timeflux_reliability.runs.run_folder import RunEvent

# The whole cap is given up only on evidence that takes longer to gather.
_BEFORE_A_FAILURE = 6.0
_BLOCK = 1 << 14


class Unrepaired(NamedTuple):
    """Seconds from the first sample, and the annotation's name."""

    start: float
    stop: float
    description: str


def unrepaired_stretches(
    raw: Any, picks: Sequence[int], events: Sequence[RunEvent], end: float
) -> list[Unrepaired]:
    """Failures of the whole cap, and samples that stay missing."""
    stretches = [
        Unrepaired(
            max(span.event.time - _BEFORE_A_FAILURE, 0),
            end if span.stop is None else span.stop,
            "BAD_cap_failed",
        )
        for span in fault_spans(events)
        if span.channel is None
    ]
    return [*stretches, *_too_few_left(events, len(picks), end), *_missing(raw, picks)]


def _too_few_left(events: Sequence[RunEvent], channels: int, end: float) -> Iterator[Unrepaired]:
    """Repair also gives up when the cap has not failed, if channels were excluded."""
    cap, since = CapState(), None
    for event in events:
        cap.hear(event)
        is_lost = not (cap.has_enough(cap.faults, channels) or cap.failure)
        if is_lost and since is None:
            since = event.time
        elif not is_lost and since is not None:
            yield Unrepaired(since, event.time, "BAD_cap_failed")
            since = None
    if since is not None:
        yield Unrepaired(since, end, "BAD_cap_failed")


def _missing(raw: Any, picks: Sequence[int]) -> Iterator[Unrepaired]:
    blocks = (raw[picks, first : first + _BLOCK][0] for first in range(0, raw.n_times, _BLOCK))
    absent = np.concatenate([~np.isfinite(block).all(axis=0) for block in blocks])
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)) / raw.info["sfreq"]
    for start, stop in edges.reshape(-1, 2).tolist():
        yield Unrepaired(start, stop, "BAD_missing")
