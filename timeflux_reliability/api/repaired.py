"""Writes a repair into a Raw, and keeps account of it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from timeflux_reliability.core.changes import ChangeWatch, How, Stretch, Stretches, Treated
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.dsp.fades import fade

# A channel that is an estimate for this share of the time adds no dimension that ICA could use.
_ESTIMATED_SHARE = 0.9
# A direction this much smaller than the typical one is the rounding of 32-bit floats.
_EMPTY_DIRECTION = 1e-3
_RANK_PAIRS = 8192


def differs(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """True where a sample has changed. One that is missing in both has not."""
    return (before != after) & (np.isfinite(before) | np.isfinite(after))


class RepairedRaw:
    """A loaded copy of a recording, which takes the repaired samples in their order.

    Args:
        original: The recording, which is only read.
        picks, names: Its EEG channels.
        microvolts: What turns each of those into microvolts.

    Attributes:
        changed: Shaped like the data.
        stretches: What was done to which channel, and when.
    """

    def __init__(
        self, original: Any, picks: Sequence[int], names: Sequence[str], microvolts: np.ndarray
    ) -> None:
        self._original, self._picks, self._microvolts = original, np.array(picks), microvolts
        self._names, self._rate = list(names), original.info["sfreq"]
        self._watch, self._open = ChangeWatch(names), Stretches()
        self._done = 0
        self.raw = original.copy().load_data(verbose="error")
        self.changed = np.zeros((len(original.ch_names), original.n_times), dtype=bool)
        self.stretches: list[Stretch] = []

    def add(self, treated: Treated) -> None:
        """Take the next samples."""
        rows = slice(self._done, self._done + len(treated.times))
        self._done = rows.stop
        self.stretches += self._open.push(self._watch.push(treated))
        if treated.how is not None:
            stored = self.raw[self._picks, rows][0]  # `get_data` would list every sample's time
            # Scaling there and back would change the last digit of healthy samples.
            is_new = differs(treated.given, treated.samples).T
            repaired = np.where(is_new, (treated.samples / self._microvolts).T, stored)
            self._write(self._picks, rows, stored, repaired)

    def finish(self) -> None:
        """All samples have come. Close the stretches, and end each repair with its fault."""
        self.stretches += self._open.close(round(self._done * SECOND / self._rate))
        self.stretches.sort(key=lambda stretch: (stretch.channel, stretch.start))
        starts = {(stretch.channel, stretch.start) for stretch in self.stretches}
        needless = {
            after
            for before, after in pairwise(self.stretches)
            if (before.channel, before.stop) == (after.channel, after.start)
            if before.how in (How.REBUILT, How.EXCHANGED) and after.how == How.FADING
            if (after.channel, after.stop) not in starts and self._fade_earlier(before, after)
        }
        self.stretches = sorted({*self.stretches} - needless)

    def rank(self, bridges: Sequence[Sequence[str]]) -> int:
        """The independent dimensions of the EEG. Each of the `bridges` has one."""
        estimated = dict.fromkeys(self._names, 0.0)
        for start, stop, channel, how in self.stretches:
            estimated[channel] += how.is_estimate * (stop - start) / SECOND
        most = _ESTIMATED_SHARE * self.raw.n_times / self._rate
        lost = {name for name, seconds in estimated.items() if seconds > most}
        lost -= {group[0] for group in bridges if lost.issuperset(group)}
        picks = self._picks[[name not in lost for name in self._names]]
        # An average reference holds only where nothing was changed, and is no less gone for that.
        return min(_numeric_rank(one, picks) for one in (self.raw, self._original))

    def _fade_earlier(self, repair: Stretch, fading: Stretch) -> bool:
        """Move an offset's fade from after a repair into its end, if that is long enough."""
        start, middle, stop = (self._row(t) for t in (repair.start, fading.start, fading.stop))
        length = stop - middle
        if middle - start < length or stop == self._done:
            return False
        pick, rows = self._picks[[self._names.index(repair.channel)]], slice(middle - length, stop)
        stored, repaired = self._original[pick, rows][0], self.raw[pick, rows][0]
        if not np.isfinite([stored[0, length], repaired[0, length]]).all():
            return False
        repaired[0, :length] -= (repaired - stored)[0, length] * fade(np.linspace(0, 1, length))
        repaired[0, length:] = stored[0, length:]
        self._write(pick, rows, stored, repaired)
        return True

    def _row(self, time: int) -> int:
        return round(time / SECOND * self._rate)

    def _write(self, picks: np.ndarray, rows: slice, stored: np.ndarray, new: np.ndarray) -> None:
        self.raw[picks, rows], self.changed[picks, rows] = new, differs(stored, new)


def _numeric_rank(raw: Any, picks: np.ndarray) -> int:
    """Of the steps between samples, which no level affects, in pieces from all of the recording."""
    if not len(picks):
        return 0
    size = _RANK_PAIRS // 32
    firsts = np.unique(np.linspace(0, max(raw.n_times - size, 0), 32).astype(int))
    pieces = (raw[picks, first : first + size][0] for first in firsts)
    steps = np.hstack([np.diff(np.where(np.isfinite(one), one, np.nan)) for one in pieces])
    is_complete = np.isfinite(steps).all(axis=0)
    # Only complete rows show an average reference, but there may be too few of them.
    steps = steps[:, is_complete] if is_complete.sum() > 2 * len(picks) else np.nan_to_num(steps)
    if not steps.size:
        return 0
    values = np.linalg.svd(steps, compute_uv=False)
    return int((values > _EMPTY_DIRECTION * np.median(values) + 1e-9 * values[0]).sum())
