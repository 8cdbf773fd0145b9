"""Shrinks a signal for drawing without hiding a one-sample spike."""

import numpy as np


def envelope(bins: np.ndarray, samples: np.ndarray, count: int) -> np.ndarray:
    """The lowest and highest finite value in each of `count` bins.

    Args:
        bins: The bin of each sample, ascending. Samples outside 0 to `count` - 1 are ignored.
        samples: (time, channel).

    Returns:
        (bin, 2, channel), NaN where a bin holds no finite sample.
    """
    result = np.full((count, 2, samples.shape[1]), np.nan, dtype=np.float32)
    inside = slice(*np.searchsorted(bins, [0, count]))
    bins, samples = bins[inside], samples[inside]
    if len(bins):
        samples = np.where(np.abs(samples) < 1e30, samples, np.nan)
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        result[bins[starts], 0] = np.fmin.reduceat(samples, starts)
        result[bins[starts], 1] = np.fmax.reduceat(samples, starts)
    return result
