"""Tells a new source in the head from a fault of one electrode.

Closed eyes, a flicker or a shift of posture bring activity that the baseline has not seen, so it
cannot predict it. But the skull spreads every source over several electrodes, and a fault stays on
its own. So what the neighbours have shared with a channel over the last seconds is not held
against it.
"""

import numpy as np

from timeflux_reliability.guard.covariance import TINY, hop_power
from timeflux_reliability.guard.tuning import Shared


def unshared_power(
    own: np.ndarray, residual: np.ndarray, neighbours: np.ndarray, length: int
) -> np.ndarray:
    """The power of each residual in the newest hop, less what its neighbours account for.

    The weights are learned without that hop, so chance explains nothing.

    Args:
        own: The suspects' recent signal, (band, suspect, time).
        residual: The same, less the baseline's prediction.
        neighbours: (band, suspect, neighbour, time).
        length: The samples in a hop.
    """
    past, target = neighbours[..., :-length], residual[..., :-length, None]
    ridge = Shared.SPREAD * np.einsum("bsti,bsti->bs", target, target) + TINY
    gram = past @ past.swapaxes(2, 3) + ridge[..., None, None] * np.eye(past.shape[2])
    weights = np.linalg.solve(gram, past @ target).astype(neighbours.dtype)
    shared = (weights.swapaxes(2, 3) @ neighbours)[:, :, 0]
    predicted = own - residual
    along = np.einsum("bst,bst->bs", shared, predicted) / (hop_power(predicted) * own.shape[2])
    kept = np.minimum(along + Shared.MOST_CANCELLED, 0)[..., None] * predicted[..., -length:]
    rest = (residual - shared)[..., -length:]
    return np.minimum(hop_power(rest + kept), Shared.CANCELLING_COST * hop_power(rest))
