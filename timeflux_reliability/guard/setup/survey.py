"""Chooses the channels and the hops that a baseline may be learned from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from timeflux_reliability.core.cap import most_lost
from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.wording import TOO_FEW
from timeflux_reliability.guard.covariance import moving_mean, to_leave_out
from timeflux_reliability.guard.hops import Hop
from timeflux_reliability.guard.plain import PlainWatch
from timeflux_reliability.guard.setup.look import Inspector, Look
from timeflux_reliability.guard.tuning import Fitting, SetUp


@dataclass
class Survey:
    """The hops without a fault in the other channels, with certain swaps put right.

    Attributes:
        left_out: The cause, by channel.
        failure: Why the whole cap is unusable, if it is.
    """

    hops: list[Hop]
    left_out: dict[int, str]
    failure: str | None = None


def survey(hops: Sequence[Hop], names: Sequence[str], positions: np.ndarray) -> Survey:
    """Run the set-up check over a stretch, some seconds at a time."""
    watch = PlainWatch(names)
    every = [(hop, watch.update(hop)) for hop in hops]
    telling = [(hop, plain) for hop, plain in every if not plain.broken.all()]
    if 2 * len(telling) <= len(hops):
        return Survey([], {}, TOO_FEW)
    hops, causes = [hop for hop, _ in telling], [plain.causes for _, plain in telling]
    broken = np.array([plain.broken for _, plain in telling])
    parts = np.array_split(np.arange(len(hops)), max(round(len(hops) / SetUp.WINDOW), 1))
    inspector, looks = Inspector(names, positions), [Look()]
    for rows in parts:
        looks.append(inspector.look([hops[row] for row in rows], broken[rows], looks[-1].faults))
    del looks[0]
    failures = [look.failure for look in looks if look.failure]
    if 2 * len(failures) >= len(looks):
        return Survey([], {}, failures[-1])

    certain = set().union(*(look.certain for look in looks))
    # The filters ring for a moment around a plain fault.
    faulty = moving_mean(broken.T.astype(float), 5).T > 0.01
    usable = np.ones(len(hops), dtype=bool)
    for rows, look in zip(parts, looks, strict=True):
        usable[rows] = look.failure is None
        wiring = np.arange(len(names))
        for channel, (cause, group) in look.faults.items():
            if cause == Cause.SWAPPED and group in certain:
                wiring[channel] = sum(group) - channel
                continue
            faulty[rows, channel] = True
            for row in rows:
                causes[row].setdefault(channel, cause)
        for row in rows if certain else ():
            hops[row] = replace(hops[row], bands=hops[row].bands[:, wiring])
    unused = int((np.abs([hop.level for hop in hops]) < SetUp.ZERO).all(axis=0).sum())
    most = most_lost(len(names), unused)
    # While the cap is still being put on, it is the time that must go and not the channels.
    usable &= np.array([_lost(found) <= most for found in causes])
    if usable.sum() <= Fitting.LEAST_SHARE * len(every):
        return Survey([], {}, TOO_FEW)
    left_out = {
        channel: Counter(found[channel] for found in causes if channel in found).most_common()[0][0]
        for channel in to_leave_out(faulty[usable], Fitting.CLEAN_SHARE)
    }
    usable &= ~np.delete(faulty, list(left_out), axis=1).any(axis=1)
    failure = TOO_FEW if _lost(left_out) > most else None
    return Survey([hop for hop, kept in zip(hops, usable, strict=True) if kept], left_out, failure)


def _lost(causes: dict[int, str]) -> int:
    """Each bridged pair still gives one signal."""
    return len(causes) - list(causes.values()).count(Cause.BRIDGED) // 2
