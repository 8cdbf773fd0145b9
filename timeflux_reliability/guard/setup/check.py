"""Follows a cap from its first sample, and keeps the findings that last."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from timeflux_reliability.core.cap import most_lost
from timeflux_reliability.core.causes import Cause, traits_of
from timeflux_reliability.core.wording import TOO_FEW
from timeflux_reliability.guard.announcer import Diagnosis
from timeflux_reliability.guard.hops import Hop
from timeflux_reliability.guard.plain import Plain
from timeflux_reliability.guard.setup.contact import FEWEST_CHANNELS
from timeflux_reliability.guard.setup.look import Inspector, Look
from timeflux_reliability.guard.tuning import SetUp, Wiring


class SetupCheck:
    """Names plain faults at once, and the others when successive looks agree.

    Attributes:
        looks: How many there have been.
        unused: The inputs that have been zero from the start.
    """

    def __init__(self, names: Sequence[str], positions: np.ndarray) -> None:
        self._inspector = Inspector(names, positions)
        self._window: deque[tuple[Hop, np.ndarray]] = deque(maxlen=SetUp.WINDOW)
        self._unbroken, self._since_look = 0, SetUp.WINDOW
        self._plain: dict[int, str] = {}
        self._plain_hops: dict[int, int] = {}
        self._found: dict[int, Diagnosis] = {}
        self._certain: set[tuple[int, ...]] = set()
        # Looks in a row that found each channel faulty; negative for those that did not.
        self._streaks: dict[int, int] = {}
        self._failures: deque[str | None] = deque(maxlen=SetUp.AGREEING)
        self._failure: str | None = None
        self.unused = np.ones(len(names), dtype=bool)
        self.looks = 0

    def add(self, hop: Hop, plain: Plain) -> None:
        """Take a hop."""
        self._unbroken = 1 if hop.is_first else self._unbroken + 1
        if self.unused.any():
            self.unused &= (np.abs(hop.level) + hop.span < SetUp.ZERO) & (hop.missing == 0)
        if plain.causes or self._plain_hops:
            self._follow_plain(plain)
        # A moment in which the amplifier gives nothing says nothing about any one electrode.
        if self._unbroken > SetUp.SETTLING and not plain.broken.all():
            self._window.append((hop, plain.broken))
            self._since_look += 1

    def look(self, every: int) -> None:
        """Look at the window, if the last look was so many hops ago."""
        if len(self._window) >= SetUp.FEWEST and self._since_look >= every:
            hops, broken = zip(*self._window, strict=True)
            self._weigh(self._inspector.look(hops, np.array(broken), self._found))
            self._since_look, self.looks = 0, self.looks + 1

    def suspect(self, causes: Mapping[int, str]) -> None:
        """Hold these channels to be faulty, until looks have cleared them."""
        for channel, cause in causes.items():
            if traits_of(cause).is_plain:
                self._plain[channel], self._plain_hops[channel] = cause, SetUp.PLAIN_HOPS
            else:
                single = Cause.NOISY if traits_of(cause).is_of_pair else cause
                self._found[channel], self._streaks[channel] = (single, (channel,)), 1

    @property
    def findings(self) -> dict[int, Diagnosis]:
        """The faulty channels."""
        findings: dict[int, Diagnosis] = {}
        for channel, (cause, group) in self._found.items():
            is_whole = all(self._found.get(c) == (cause, group) for c in group)
            if not is_whole or not self._plain.keys().isdisjoint(group):
                cause, group = Cause.NOISY, (channel,)
            is_tentative = cause == Cause.SWAPPED and group not in self._certain
            findings[channel] = Cause.MAYBE_SWAPPED if is_tentative else cause, group
        for channel, cause in self._plain.items():
            findings[channel] = Cause.UNUSED if self.unused[channel] else cause, (channel,)
        return findings

    @property
    def convincing(self) -> list[int]:
        """The channels whose fault has lasted long enough to call the operator."""
        return [channel for channel, looks in self._streaks.items() if looks >= SetUp.CONVINCING]

    def failure(self, findings: Mapping[int, Diagnosis]) -> str | None:
        """Why the whole cap is unusable with these `findings`, if it is."""
        lost = sum(
            cause != Cause.SWAPPED and (cause != Cause.BRIDGED or channel != group[0])
            for channel, (cause, group) in findings.items()
        )
        is_enough = lost <= most_lost(len(self.unused), int(self.unused.sum()))
        return self._failure or (None if is_enough else TOO_FEW)

    def unchecked(self) -> str:
        """What the cap does not allow to be checked, in a sentence; empty if nothing."""
        in_use = ~self.unused
        placed = int((in_use & self._inspector.placed).sum())
        if in_use.sum() < FEWEST_CHANNELS:
            return "with so few channels, floating, noisy and miswired ones cannot be told"
        if in_use.sum() < Wiring.FEWEST:
            return "with so few channels, swapped and inverted ones cannot be told"
        if placed < Wiring.FEWEST:
            return "without positions, swaps and the wiring were not checked (give a montage)"
        if unplaced := int((in_use & ~self._inspector.placed & ~self._inspector.odd).sum()):
            return f"the wiring of {unplaced} without a position was not checked"
        return ""

    def _follow_plain(self, plain: Plain) -> None:
        for channel in {*plain.causes, *self._plain_hops}:
            hops = self._plain_hops.pop(channel, 0)
            if plain.blanked[channel] or channel not in plain.causes:
                hops = min(hops, 0) - 1
                if channel not in self._plain or hops <= -SetUp.MENDED_HOPS:
                    self._plain.pop(channel, None)
                    continue
            else:
                hops = max(hops, 0) + 1
                if hops >= SetUp.PLAIN_HOPS or plain.causes[channel] == Cause.MISSING:
                    self._plain[channel] = plain.causes[channel]
            self._plain_hops[channel] = hops

    def _weigh(self, look: Look) -> None:
        for channel in {*look.faults, *self._streaks}:
            streak = self._streaks.pop(channel, 0)
            if channel in look.faults:
                streak = max(streak, 0) + 1
            elif look.failure and channel in self._found:
                pass  # nothing could be told of it
            else:
                streak = min(streak, 0) - 1
                if channel not in self._found or streak <= -SetUp.AGREEING:
                    self._found.pop(channel, None)
                    continue
            self._streaks[channel] = streak
        for cause, group in set(look.faults.values()):
            # As a lead is put back, its noise leaves the window only by degrees.
            is_healing = cause == Cause.NOISY and self._found.get(group[0]) == (
                Cause.DISCONNECTED,
                group,
            )
            if min(self._streaks[c] for c in group) >= SetUp.AGREEING and not is_healing:
                self._found |= dict.fromkeys(group, (cause, group))
        standing = {group for cause, group in self._found.values() if cause == Cause.SWAPPED}
        self._certain = (self._certain | look.certain) & standing
        self._failures.append(look.failure)
        if self._failures.count(look.failure) == SetUp.AGREEING:
            self._failure = look.failure
