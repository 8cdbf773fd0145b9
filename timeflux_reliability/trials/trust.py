"""What the guard said about the signal during any recent stretch of stream time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from timeflux_reliability.core.cap import TRUSTED, CapState
from timeflux_reliability.core.changes import Change, How
from timeflux_reliability.core.events import Event, Label, names_of
from timeflux_reliability.core.timing import nanoseconds
from timeflux_reliability.dsp.epoching import Refusal

MOST_REPAIR = 0.4

# How long a decoder's filter goes on ringing with what a channel held before.
_RINGING = nanoseconds(0.5)
_MOST_CHANGES = 4096
# A channel counts as repaired if bursts took up this share of a stretch.
_MOSTLY = 0.5

State = TypeVar("State")


class _Timeline(Generic[State]):
    """A state that changes now and then."""

    def __init__(self, initial: State) -> None:
        self._times: list[int] = []
        self._states = [initial]

    @property
    def latest(self) -> State:
        return self._states[-1]

    def set(self, time: int, state: State) -> None:
        if state != self.latest:
            self._times.append(max([time, *self._times[-1:]]))
            self._states.append(state)
            if len(self._times) > _MOST_CHANGES:
                del self._times[0], self._states[0]

    def at(self, time: int) -> State:
        return self._states[bisect_right(self._times, time)]

    def during(self, start: int, stop: int) -> list[State]:
        return self._states[bisect_right(self._times, start) : bisect_right(self._times, stop) + 1]

    def shares(self, start: int, stop: int) -> list[tuple[State, float]]:
        """The states of a stretch, each with its share of it."""
        inner = self._times[bisect_right(self._times, start) : bisect_right(self._times, stop)]
        lengths = (end - begin for begin, end in pairwise([start, *inner, stop]))
        whole = max(stop - start, 1)
        return [(s, n / whole) for s, n in zip(self.during(start, stop), lengths, strict=True)]


@dataclass(frozen=True)
class Trust:
    """The guard's view of one stretch of signal.

    Attributes:
        judged: False if the stretch began before the set-up check's verdict.
        repaired: Channels that were an estimate at some time in it.
        settled: Those of them that were one throughout, and so hold nothing of their fault.
        refusal: Why nothing should be decoded from it, if so.
        replaced: The share of all its EEG samples that are estimates.
        unmended: Faulty channels that hold their own signal after all, as protected ones do.
    """

    judged: bool
    repaired: frozenset[str]
    settled: frozenset[str]
    refusal: Refusal | None
    replaced: float = 0.0
    unmended: frozenset[str] = frozenset()


class TrustLog:
    """Follows reliabilities, the guard's events, and what it changed in the signal.

    A swapped pair and one channel of a bridge hold real signal, so they do not count as repaired.
    Unused inputs, and channels that a refit is to do without, do not count toward too much repair.

    Args:
        most_repair: The largest share of the channels that may be repaired.
    """

    def __init__(self, most_repair: float = MOST_REPAIR) -> None:
        self._most_repair = most_repair
        self._channels = 0
        self._cap = CapState()
        self._first_verdict: int | None = None
        self._faulty: _Timeline[frozenset[str]] = _Timeline(frozenset())
        self._recoverable: _Timeline[frozenset[str]] = _Timeline(frozenset())
        self._blanked: _Timeline[frozenset[str]] = _Timeline(frozenset())
        self._dropped: _Timeline[frozenset[str]] = _Timeline(frozenset())
        self._unused: _Timeline[frozenset[str]] = _Timeline(frozenset())
        self._checking: _Timeline[bool] = _Timeline(False)
        self._montage: _Timeline[str | None] = _Timeline(None)
        self._estimates: _Timeline[dict[str, How]] = _Timeline({})

    def push(self, times: np.ndarray, reliability: np.ndarray, names: Sequence[str]) -> None:
        """Take (time, channel) reliabilities."""
        self._channels = len(names)
        for time, row in zip(times.tolist(), reliability, strict=True):
            if self._first_verdict is None:
                self._first_verdict = time
            self._faulty.set(time, frozenset(names[i] for i in np.flatnonzero(~(row >= TRUSTED))))

    def hear(self, event: Event) -> None:
        """Take an event of the scorer, the pop remover or the trigger. Others are ignored."""
        time, cap = event.time, self._cap
        if cap.hear(event):
            self._recoverable.set(time, cap.recoverable)
            self._unused.set(time, cap.unused)
            self._checking.set(time, cap.is_checking)
            self._blanked.set(time, cap.blanked)
            self._montage.set(
                time, cap.failure and (cap.failure[1].reason or "the montage changed")
            )
        elif "without" in event.data and "reason" in event.data:
            self._dropped.set(time, frozenset(names_of(event.data, "without")))

    def follow(self, changes: Sequence[Change]) -> None:
        """Take what the guard has begun or ceased to do to channels."""
        for time, channel, how in changes:
            others = {name: was for name, was in self._estimates.latest.items() if name != channel}
            self._estimates.set(time, others | {channel: how} if how.is_estimate else others)

    def repaired_at(self, time: int) -> frozenset[str] | None:
        """The channels that are an estimate at `time`; None while the montage is in doubt."""
        if self._montage.at(time):
            return None
        return self._faulty.at(time) - self._recoverable.at(time)

    def during(self, start: int, stop: int) -> Trust:
        """Sum up the stretch from `start` to `stop`, from what was known by `stop`."""
        faulty = self._faulty.during(start - _RINGING, stop)
        real = self._recoverable.at(stop)
        repaired = frozenset.union(*faulty) - real
        settled = frozenset.intersection(*faulty) - real
        judged = self._first_verdict is not None and self._first_verdict <= start
        judged &= not self._checking.at(start)
        shares: defaultdict[str, float] = defaultdict(float)
        of_bursts: defaultdict[str, float] = defaultdict(float)
        for estimates, share in self._estimates.shares(start, stop):
            for name, how in estimates.items():
                shares[name] += share
                of_bursts[name] += share * (how == How.BURST)
        noisy = frozenset(name for name, share in of_bursts.items() if share >= _MOSTLY)
        return Trust(
            judged,
            repaired | noisy,
            settled,
            self._refusal(start, stop, settled, noisy),
            sum(shares.values()) / max(self._channels, len(shares), 1),
            frozenset(name for name in settled if shares.get(name, 0) < _MOSTLY),
        )

    def _refusal(
        self, start: int, stop: int, settled: frozenset[str], noisy: frozenset[str]
    ) -> Refusal | None:
        for reason in self._montage.during(start, stop):
            if reason:
                return Refusal(Label.MONTAGE_CHANGED, reason)
        if blanked := frozenset.union(*self._blanked.during(start - _RINGING, stop)) - settled:
            return Refusal("pop", f"a pop was blanked on {', '.join(sorted(blanked))}")
        real = frozenset.union(*self._recoverable.during(start, stop))
        dropped = self._dropped.at(start) | self._unused.at(stop)
        lost = (faulty | noisy for faulty in self._faulty.during(start, stop))
        most = max(len(channels - real - dropped) for channels in lost)
        in_use = self._channels - len(dropped)
        if (
            most and self._channels and most > self._most_repair * in_use
        ):  # without reliabilities, `in_use` is unknown
            return Refusal("too_much_repair", f"{most} of {in_use} channels in use are repaired")
        return None
