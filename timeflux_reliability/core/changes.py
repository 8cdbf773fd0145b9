"""The record of what the guard did to the signal: which samples it changed, and how."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np


class How(IntEnum):
    """What became of a sample. Where two things did, the later member counts."""

    UNCHANGED = 0
    FADING = 1  # the channel's own signal, with what is left of an offset
    EXCHANGED = 2  # the real signal, from another input
    BURST = 3
    POP = 4
    REBUILT = 5

    @property
    def is_estimate(self) -> bool:
        """Whether the sample was replaced by something that no electrode measured."""
        return self >= How.BURST


def fading_where(offsets: np.ndarray) -> np.ndarray:
    """The `How` of samples that got these offsets and nothing else."""
    return (offsets != 0) * np.int8(How.FADING)


class Treated(NamedTuple):
    """A stage's (time, channel) input and output, and each sample's `How` if it changed any.

    `faded` is how much of an offset went at each sample, if any did.
    """

    times: np.ndarray
    given: np.ndarray
    samples: np.ndarray
    how: np.ndarray | None
    faded: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: Sequence["Treated"]) -> "Treated":
        """Several, one after the other."""
        if len(parts) == 1:
            return parts[0]
        samples, how = joined([(part.samples, part.how) for part in parts])
        given, faded = joined([(part.given, part.faded) for part in parts])
        times = np.concatenate([part.times for part in parts])
        return cls(times, samples if how is None else given, samples, how, faded)

    def rows(self, kept: slice) -> "Treated":
        """Some of its samples."""
        if kept.indices(len(self.times))[:2] == (0, len(self.times)):
            return self
        how, faded = (None if one is None else one[kept] for one in (self.how, self.faded))
        return Treated(self.times[kept], self.given[kept], self.samples[kept], how, faded)


@dataclass
class Released:
    """The signal that a chunk released. Each stage adds what else it has to tell."""

    treated: Treated

    @property
    def times(self) -> np.ndarray:
        """The stamps."""
        return self.treated.times

    @property
    def samples(self) -> np.ndarray:
        """The signal that goes on."""
        return self.treated.samples


class Unfading:
    """Keeps a stage's offsets standing for the stages after it, to which a fade is a drift."""

    def __init__(self) -> None:
        self._total: np.ndarray | None = None

    def push(self, treated: Treated, channels: np.ndarray | bool = True) -> np.ndarray | None:
        """What to add to its samples, for the channels of a mask; None until anything has faded."""
        if treated.faded is None or not len(treated.faded):
            return self._total
        totals = (treated.faded * channels).cumsum(axis=0) + (
            0 if self._total is None else self._total
        )
        self._total = totals[-1]
        return totals


# Some (time, channel) output, and its `How` unless nothing was changed.
Piece = tuple[np.ndarray, np.ndarray | None]


def joined(pieces: Sequence[Piece]) -> Piece:
    """Several pieces as one."""
    if len(pieces) == 1:
        return pieces[0]
    samples = np.concatenate([part for part, _ in pieces])
    if all(how is None for _, how in pieces):
        return samples, None
    hows = [np.zeros(part.shape, np.int8) if how is None else how for part, how in pieces]
    return samples, np.concatenate(hows)


class Change(NamedTuple):
    """From the sample at `time` on, this is what becomes of a channel."""

    time: int
    channel: str
    how: How


class Stretch(NamedTuple):
    """The stream times of the first sample that was changed in one way, and of the first not."""

    start: int
    stop: int
    channel: str
    how: How


class ChangeWatch:
    """Turns the `How` of every sample into the moments at which it changes."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._none = self._last = bytes(len(names))

    def push(self, treated: Treated) -> list[Change]:
        """Take a chunk."""
        times, how = treated.times, treated.how
        if how is None:
            if self._last == self._none or not len(times):
                return []
            how = np.zeros((1, len(self._names)), np.int8)
        if how.tobytes() == self._last * len(how):
            return []
        earlier = np.vstack([np.frombuffer(self._last, np.int8), how[:-1]])
        self._last = how[-1].tobytes()
        return [
            Change(int(times[row]), self._names[column], How(how[row, column]))
            for row, column in np.argwhere(how != earlier).tolist()
        ]


class Stretches:
    """Pairs each change with the next of its channel.

    Attributes:
        standing: By channel, the change that still lasts.
    """

    def __init__(self) -> None:
        self.standing: dict[str, Change] = {}

    def push(self, changes: Sequence[Change]) -> list[Stretch]:
        """The stretches that these changes end."""
        ended = []
        for change in changes:
            if begun := self.standing.pop(change.channel, None):
                ended.append(Stretch(begun.time, change.time, begun.channel, begun.how))
            if change.how:
                self.standing[change.channel] = change
        return ended

    def cut(self, now: int, longest: int) -> list[Stretch]:
        """End, and begin anew, those that have lasted longer than `longest` by `now`."""
        ended = []
        while due := [one for one in self.standing.values() if one.time + longest < now]:
            ended += self.push([one._replace(time=one.time + longest) for one in due])
        return ended

    def close(self, time: int) -> list[Stretch]:
        """End all that still last."""
        return self.push([Change(time, channel, How.UNCHANGED) for channel in self.standing])
