"""Failures of the whole montage, which get one alarm instead of one a channel."""

import numpy as np

from timeflux_reliability.core.events import Event, MontageRestored
from timeflux_reliability.core.wording import (
    CAP_MOVED,
    FROZEN,
    REFERENCE_FAILED,
    TOO_FEW,
    montage_changed,
)
from timeflux_reliability.guard.covariance import WINDOW_HOPS
from timeflux_reliability.guard.deviation import DeviationWindow, Reading
from timeflux_reliability.guard.hops import Hop
from timeflux_reliability.guard.tuning import WholeCap

_HOPS = {
    TOO_FEW: WholeCap.TOO_FEW_HOPS,
    REFERENCE_FAILED: WholeCap.REFERENCE_HOPS,
    CAP_MOVED: WholeCap.MOVED_HOPS,
}


class MontageWatch:
    """Decides when the whole montage has failed, and when it is back.

    Attributes:
        reason: Why it has failed, or None.
        doubtful: True while there is any evidence, so that channel alarms can be held.
        may_follow: Whether a change is mild enough for the usual levels to follow it.
    """

    def __init__(self) -> None:
        self._counts = dict.fromkeys(_HOPS, 0)
        self.reason: str | None = None
        self.doubtful, self.may_follow = False, True
        self._hops_to_settle = 0
        self._seen: str | None = None

    def watch(self, window: DeviationWindow) -> None:
        """Take the readings of a new baseline from now on."""
        self._window = window
        self._settled = self._settled_common = 0.0

    def assume_failure(self) -> None:
        """Go on from a failure that has been announced already."""
        self.reason, self._counts[TOO_FEW] = TOO_FEW, WINDOW_HOPS

    def update(
        self, hop: Hop, reading: Reading, faulty: np.ndarray, broken: np.ndarray, limit: int
    ) -> list[Event]:
        """Take one hop, the channels given up, the plain faults, and how many may be lost."""
        self._settle(hop, reading)
        seen = self._seen = self._symptom(reading, faulty, broken, limit)
        for reason, needed in _HOPS.items():
            # A general change supports whichever alarm is on, since it may show as any of them.
            holds = seen == reason or (seen is not None and reason in (self.reason, CAP_MOVED))
            count = self._counts[reason] + (1 if holds else -2 if reason == CAP_MOVED else -1)
            self._counts[reason] = min(max(count, 0), max(needed, 8))
        self.doubtful = self.reason is not None or seen is not None or self._counts[CAP_MOVED] > 2
        is_mild = seen in (None, CAP_MOVED) and _rise(reading) < WholeCap.UNUSABLE
        self.may_follow = not self.doubtful or (self.reason == CAP_MOVED and is_mild)
        if self.reason is None:
            for reason, needed in _HOPS.items():
                if self._counts[reason] >= needed:
                    self.reason = reason
                    return [montage_changed(FROZEN if hop.is_repeat else reason).at(hop.time)]
        elif not self._counts[self.reason]:
            self._counts = dict.fromkeys(_HOPS, 0)
            self.reason, self.doubtful = None, False
            return [MontageRestored().at(hop.time)]
        return []

    def attributable(self, reading: Reading, broken: np.ndarray) -> np.ndarray:
        """The channels that may raise an alarm of their own just now."""
        if not self.doubtful or TOO_FEW in (self._seen, self.reason):
            return np.full(len(broken), not self.doubtful)
        excess = reading.suspicion
        return broken | (excess > np.sort(excess)[-2:][0] + WholeCap.OUTSTANDING)

    def _settle(self, hop: Hop, reading: Reading) -> None:
        """Follow the general levels slowly; the residual level is taken afresh after a break."""
        if hop.is_first and not self.reason:
            self._hops_to_settle = WINDOW_HOPS + 2
        if not self.reason:
            common = min(max(reading.common, 0.0), 1.5 * WholeCap.COMMON)
            self._settled_common += WholeCap.SETTLING * (common - self._settled_common)
        level = max(_rise(reading), 0.0)
        if self._hops_to_settle:
            self._hops_to_settle -= 1
            self._settled = level
        elif not self.doubtful:
            self._settled += WholeCap.SETTLING * (level - self._settled)

    def _symptom(
        self, reading: Reading, faulty: np.ndarray, broken: np.ndarray, limit: int
    ) -> str | None:
        if np.count_nonzero(faulty | broken) > limit:
            return TOO_FEW
        ease = WholeCap.EASE[self.reason is not None] * self.doubtful
        if reading.common - self._settled_common > WholeCap.COMMON - ease:
            return REFERENCE_FAILED
        # Another day's set-up may differ from the baseline as much as a moved cap does.
        settled = np.inf if self._hops_to_settle else self._settled
        rise = max(_rise(reading), min(reading.shift[0, :2].tolist()) - WholeCap.ONE_HOP) + ease
        if rise < WholeCap.MOVED:
            return None
        uncorrelated = self._window.relative_correlation() < WholeCap.UNCORRELATED
        if (faulty | broken | uncorrelated).sum() > limit:
            return TOO_FEW
        change = rise - min(settled, WholeCap.UNUSABLE)
        return CAP_MOVED if change > WholeCap.MOVED + WholeCap.FEW / len(faulty) else None


def _rise(reading: Reading) -> float:
    """The log rise of the median residual over the window that both lower bands show."""
    slow, middle, _ = reading.shift[1].tolist()
    return min((slow + middle) / 2, min(slow, middle) + WholeCap.UNEVEN)
