"""Failures of the whole montage, which get one alarm instead of one a channel."""

import numpy as np

from timeflux_reliability.channels.deviation import Reading, median
from timeflux_reliability.dsp.timing import Event

REFERENCE_FAILED = "the reference failed"
CAP_MOVED = "the cap moved"
TOO_FEW = "too few channels are left"

_ADVICE = {
    REFERENCE_FAILED: "Every channel carries the same disturbance. Check the reference and ground.",
    CAP_MOVED: "The channels no longer relate as they did. Put the cap back, or relearn the "
    "baseline and calibrate again.",
    TOO_FEW: "Too many electrodes have failed to rebuild them. Check the cap, cable and amplifier.",
}

# Hops of net evidence before each alarm. A clenched jaw or a cough is over before the cap's.
_HOPS = {TOO_FEW: 4, REFERENCE_FAILED: 6, CAP_MOVED: 12}
_COMMON_EXCESS = 1.0
_GENERAL_EXCESS = 0.7
_LOST_EXCESS = 1.5


def most_lost(channels: int) -> int:
    """How many channels can be rebuilt from the rest with some confidence."""
    return int(0.4 * channels)


class MontageWatch:
    """Decides when the whole montage has failed, and when it is back.

    Attributes:
        reason: Why it has failed, or None.
        doubtful: True while there is any evidence, so that channel alarms can be held.
    """

    def __init__(self) -> None:
        self._counts = dict.fromkeys(_HOPS, 0)
        self.reason: str | None = None
        self.doubtful = False

    def update(
        self, time: int, reading: Reading, faulty: np.ndarray, broken: np.ndarray
    ) -> list[Event]:
        """Take one hop. `faulty` are the channels already given up, `broken` the plain faults."""
        seen = self._symptom(reading, faulty, broken)
        for reason, needed in _HOPS.items():
            # A general change supports whichever alarm is on, since it may show as any of them.
            holds = seen == reason or (seen is not None and reason in (self.reason, CAP_MOVED))
            count = self._counts[reason] + (1 if holds else -1)
            self._counts[reason] = min(max(count, 0), max(needed, 8))
        self.doubtful = self.reason is not None or seen is not None or self._counts[CAP_MOVED] > 2
        if self.reason is None:
            for reason, needed in _HOPS.items():
                if self._counts[reason] >= needed:
                    self.reason = reason
                    data = {"reason": reason, "advice": _ADVICE[reason]}
                    return [Event(time, "montage_changed", data)]
        elif not self._counts[self.reason]:
            self._counts = dict.fromkeys(_HOPS, 0)
            self.reason, self.doubtful = None, False
            return [Event(time, "montage_restored")]
        return []

    def _symptom(self, reading: Reading, faulty: np.ndarray, broken: np.ndarray) -> str | None:
        limit = most_lost(len(faulty))
        if (faulty | broken).sum() > limit:
            return TOO_FEW
        ease = 0.3 if self.reason else 0.0
        if reading.common > _COMMON_EXCESS - ease:
            return REFERENCE_FAILED
        # Muscle spares the lowest band, and blinks the highest.
        general = np.minimum(reading.unexcused[0] + 0.3, reading.unexcused[1:].sum(axis=0) / 2)
        unrelated = (general > _LOST_EXCESS) & (np.abs(reading.gain) < 0.5)
        if (faulty | broken | unrelated).sum() > limit:
            return TOO_FEW
        return CAP_MOVED if median(general[~faulty], 0) > _GENERAL_EXCESS - ease else None
