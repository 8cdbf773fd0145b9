"""Checks and reductions of (epoch, channel, time) arrays."""

import numpy as np
from numpy.typing import ArrayLike

from timeflux_reliability.errors import InputError


def as_epochs(epochs: ArrayLike, channels: int | None = None, finite: bool = True) -> np.ndarray:
    """Return `epochs` as floats, or say what is wrong with them."""
    array = np.asarray(epochs, dtype=float)
    if array.ndim != 3 or not array.shape[1] or array.shape[2] < 2:
        raise InputError(
            "Epochs must have the shape (epoch, channel, time), with at least 2 samples; "
            f"got {array.shape}. In a pipeline, this step must come before any that flattens them."
        )
    if channels is not None and array.shape[1] != channels:
        raise InputError(
            f"These epochs have {array.shape[1]} channels, but the fit had {channels}. Fit again."
        )
    if finite and not np.isfinite(array).all():
        raise InputError("Some epochs hold NaN or infinity. Repair or reject them first.")
    return array


def centred(epochs: np.ndarray) -> np.ndarray:
    """Each channel of each epoch less its own mean."""
    return epochs - epochs.mean(axis=-1, keepdims=True)


def segment_means(epochs: np.ndarray, count: int) -> np.ndarray:
    """The means of `count` nearly equal stretches of time; shorter epochs pass unchanged."""
    length = epochs.shape[-1]
    if length <= count:
        return epochs
    edges = np.arange(count + 1) * length // count
    return np.add.reduceat(epochs, edges[:-1], axis=-1) / np.diff(edges)


def covariances(epochs: np.ndarray) -> np.ndarray:
    """Each epoch's (channel, channel) covariance."""
    deviations = centred(epochs)
    return deviations @ deviations.transpose(0, 2, 1) / epochs.shape[-1]
