"""A robust, regularised covariance of the whole head, and how well it predicts new data.

`bands` is (band, channel, hop, time) throughout.
"""

import numpy as np

from timeflux_reliability.guard.prediction import Residuals
from timeflux_reliability.guard.tuning import Fitting

# Keeps logs and ratios finite on a dead channel; far below any amplifier's noise (uV squared).
TINY = 1e-9

_LOADINGS = np.geomspace(*Fitting.LOADINGS, 12)
WINDOW_HOPS = 8


def hop_power(bands: np.ndarray) -> np.ndarray:
    """Mean square over the last axis."""
    return np.einsum("...t,...t->...", bands, bands) / bands.shape[-1] + TINY


def moving_mean(values: np.ndarray, length: int) -> np.ndarray:
    """The centred mean of `length` values along the last axis."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, length, axis=-1, mode="reflect")


def scatter(bands: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance (band, channel, channel), with a weight for each hop."""
    covariances = []
    for band in bands:
        flat = (band * np.sqrt(weights)[:, None]).reshape(len(band), -1)
        covariances.append(flat @ flat.T / (weights.sum() * band.shape[-1] + TINY))
    return np.array(covariances)


def residual_power(residuals: Residuals, bands: np.ndarray) -> np.ndarray:
    """Each residual's power (band, channel, hop)."""
    flat = bands.reshape(*bands.shape[:2], -1)
    return hop_power((residuals.filters.astype(bands.dtype) @ flat).reshape(bands.shape))


def to_leave_out(faulty: np.ndarray, share: float) -> list[int]:
    """Of (hop, channel): the worst channels, until this share of the time is free of faults."""
    faulty = faulty.copy()
    chosen: list[int] = []
    while faulty.any(axis=1).mean() > 1 - share:
        chosen.append(int(faulty.sum(axis=0).argmax()))
        faulty[:, chosen[-1]] = False
    return sorted(chosen)


def _weights(power: np.ndarray, limit: float) -> np.ndarray:
    """Near zero for hops in which any channel is far above its own quieter times."""
    logs = moving_mean(np.log(power), Fitting.SMOOTHING_HOPS)
    # The lower quartile is healthy even for a channel that fails a third of the way in.
    excess = logs - np.quantile(logs, 0.25, axis=-1, keepdims=True)
    burst = np.log(power) - np.median(np.log(power), axis=-1, keepdims=True)
    worst = np.maximum(excess.mean(axis=0), burst.max(axis=0) - np.log(Fitting.BURST_ALLOWANCE))
    weights = np.exp(-4 * np.maximum(worst.max(axis=0) - np.log(limit), 0))
    return weights / weights.max()


def _load(covariance: np.ndarray, loading: np.ndarray) -> np.ndarray:
    diagonal = np.einsum("bii->bi", covariance) + TINY
    return covariance + (loading[:, None] * diagonal)[:, :, None] * np.eye(diagonal.shape[1])


def _free_directions(covariance: np.ndarray) -> np.ndarray:
    """A term that gives a typical variance to each direction in which the input has none.

    An average reference, a loop of bipolar channels or a removed ICA component makes some sum of
    the channels exactly zero. Left alone, the model would predict every channel from that sum,
    and could not tell which of them is faulty.
    """
    power = np.einsum("bii->bi", covariance) + TINY
    total = (covariance / power.mean(axis=1)[:, None, None]).sum(axis=0)
    scale = np.sqrt(total.diagonal()) + TINY
    values, vectors = np.linalg.eigh(total / np.outer(scale, scale))
    empty = vectors[:, values < Fitting.NULL * np.median(values)]
    # The difference of two bridged electrodes is as empty, and is a fault.
    empty = empty[:, np.sort(np.square(empty), axis=0)[-2:].sum(axis=0) < Fitting.PAIR_SHARE]
    spread = np.sqrt(power)
    return np.median(values) * (empty @ empty.T) * spread[:, :, None] * spread[:, None]


def _best_loading(trains: list[np.ndarray], tests: list[np.ndarray]) -> np.ndarray:
    """For each band, the diagonal loading under which held-out data are most likely."""
    cost = np.zeros((len(trains[0]), len(_LOADINGS)))
    for train, test in zip(trains, tests, strict=True):
        scale = np.sqrt(np.einsum("bii->bi", train) + TINY)
        outer = scale[:, :, None] * scale[:, None]
        values, vectors = np.linalg.eigh(train / outer)
        seen = np.einsum("bij,bij->bj", vectors, (test / outer) @ vectors)
        loaded = np.maximum(values, 0)[:, :, None] + _LOADINGS
        cost += (np.log(loaded) + seen[:, :, None] / loaded).sum(axis=1)
    return _LOADINGS[cost.argmin(axis=1)]


def robust_weights(bands: np.ndarray) -> np.ndarray:
    """A weight for each hop that leaves out pops, glitches and passing faults.

    Ordinary blinks stay in: they follow the head's geometry, and a model that has seen them
    does not blame the frontal electrodes for the next one.
    """
    by_power = weights = _weights(hop_power(bands), Fitting.POWER_LIMIT)
    loading = np.full(len(bands), 0.003)
    for _ in range(Fitting.ROUNDS):
        covariance = scatter(bands, weights)
        precision = np.linalg.inv(_load(covariance, loading) + _free_directions(covariance))
        power = residual_power(Residuals.given(precision), bands)
        weights = np.minimum(by_power, _weights(power, Fitting.RESIDUAL_LIMIT))
    return weights


def fit_covariance(
    bands: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the covariance, and the bias and spread of held-out log residual power."""
    covariance = scatter(bands, weights)
    free = _free_directions(covariance)
    # Folds are contiguous in time and hold equal weight.
    fold_of = np.minimum(
        (np.cumsum(weights) / weights.sum() * Fitting.FOLDS).astype(int), Fitting.FOLDS - 1
    )
    tests = [
        scatter(bands[:, :, fold_of == k], weights[fold_of == k]) for k in range(Fitting.FOLDS)
    ]
    trains = [(sum(tests) - test) / (Fitting.FOLDS - 1) for test in tests]
    loading = _best_loading(trains, tests)
    covariance = _load(covariance, loading) + free

    held_out = [
        residual_power(
            Residuals.given(np.linalg.inv(_load(train, loading) + free)), bands[:, :, fold_of == k]
        )
        for k, train in enumerate(trains)
    ]
    variance = Residuals.given(np.linalg.inv(covariance)).variance
    logs = np.log(np.concatenate(held_out, axis=-1) / variance[:, :, None])
    logs = logs[:, :, weights >= min(0.2, np.median(weights))]
    bias = np.median(moving_mean(logs, WINDOW_HOPS), axis=-1)
    own = logs - bias[:, :, None]
    own = moving_mean(own - np.median(own, axis=1, keepdims=True), WINDOW_HOPS)
    return covariance, bias, np.maximum(own.std(axis=-1), Fitting.MIN_SPREAD)
