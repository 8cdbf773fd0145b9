"""Which calibration trials to drop."""

import numpy as np
from numpy.typing import ArrayLike

from timeflux_reliability.errors import require_number

_LEAST_A_CLASS = 2


def keep_mask(scores: ArrayLike, labels: ArrayLike, share: float) -> np.ndarray:
    """False for the worst `share` of the trials (rounded to the nearest trial), else True.

    Every class keeps at least half of its trials and never fewer than two; the next worst trial
    of another class goes instead. A score of NaN counts as the worst.
    """
    share = require_number("share", share, 0, 1)
    badness = np.asarray(scores, dtype=float)
    _, classes, counts = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    spare = np.minimum(counts // 2, counts - _LEAST_A_CLASS)
    remaining = int(share * len(badness) + 0.5)
    kept = np.ones(len(badness), dtype=bool)
    for trial in np.argsort(-np.where(np.isnan(badness), np.inf, badness), kind="stable"):
        if not remaining:
            break
        if spare[classes[trial]] > 0:
            spare[classes[trial]] -= 1
            remaining -= 1
            kept[trial] = False
    return kept
