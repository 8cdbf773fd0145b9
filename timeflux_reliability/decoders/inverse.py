"""The distributed inverse: from the electrodes to the sources."""

import numpy as np

from timeflux_reliability.decoders.lead_field import LEAST_CHANNELS


def inverse_operator(
    gains: np.ndarray, regularisation: float, usable: np.ndarray | None = None
) -> np.ndarray:
    """The (source, channel) minimum-norm inverse, which includes the common average reference.

    Args:
        gains: (channel, source) lead field. A channel with NaN gets no weight.
        regularisation: Tikhonov's parameter, as a share of the mean power at an electrode.
        usable: False for each channel that is lost, which gets no weight either.

    Returns:
        An operator whose output is in microvolts at an average electrode, for microvolts in;
        NaN if too few channels are left.
    """
    known = np.isfinite(gains).all(axis=1)
    used = known if usable is None else known & usable
    if used.sum() < LEAST_CHANNELS:
        return np.full(gains.shape[::-1], np.nan)
    # Scaled on all the channels, so that sources keep their unit when some are lost.
    scale = np.sqrt(gains[known].var(axis=0).mean())
    referenced = (gains[used] - gains[used].mean(axis=0)) / scale
    gram = referenced @ referenced.T
    ridge = regularisation * np.trace(gram) / len(gram)
    operator = np.zeros(gains.shape[::-1])
    operator[:, used] = np.linalg.solve(gram + ridge * np.eye(len(gram)), referenced).T
    return operator
