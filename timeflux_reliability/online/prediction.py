"""One epoch's probabilities, unless they hang on a channel that looks wrong."""

import numpy as np

from timeflux_reliability.core.cap import most_lost
from timeflux_reliability.core.timing import nanoseconds
from timeflux_reliability.dsp.epoching import Refusal
from timeflux_reliability.online.fitting import Fitted
from timeflux_reliability.trials.gate import disagreement, not_finite
from timeflux_reliability.trials.residuals import WRECKED, ResidualWatch
from timeflux_reliability.trials.trial import Quality
from timeflux_reliability.trials.trust import Trust

_LARGEST_SWAY = 0.2
_FLAT = Refusal("artefact", "the signal is flat on every channel")


def _unreadable(
    fitted: Fitted, epoch: np.ndarray, repaired: frozenset[str] | None
) -> Refusal | None:
    """Why the channels that this decoder reads hold neither EEG nor an estimate of it, if so."""
    setup = fitted.calibration.setup
    missing = fitted.used & ~np.isfinite(epoch).all(axis=1)
    if missing.any():
        return not_finite(setup.named(missing))
    if repaired is None:
        return None
    # Repair gives up beyond this many. The scorer says so, but does not count excluded channels.
    if len(repaired) > most_lost(len(setup.names)) and (
        raw := setup.named(fitted.used & setup.mask(repaired))
    ):
        return Refusal("too_much_repair", f"too few channels are left to rebuild {', '.join(raw)}")
    # A scorer takes a moment to object to a dead amplifier.
    return _FLAT if fitted.norms and fitted.norms.is_flat(epoch[fitted.used]) else None


class Predictor:
    """Decodes a series of epochs.

    Muscle, or a fault that no scorer has noticed yet, makes a channel disagree with the others.
    Often the decoder hardly reads that channel. So such an epoch is decoded twice, as it is and
    with an estimate in the channel's place, and refused only if the two answers differ.

    Args:
        gates: Also refuse a wrecked epoch. For sliding windows, which pass no gate on their way.
    """

    def __init__(self, gates: bool = False) -> None:
        self._gates = gates
        self._watch: tuple[Fitted, ResidualWatch] | None = None

    def __call__(
        self, fitted: Fitted, time: int, epoch: np.ndarray, guard: Trust | Quality | None
    ) -> np.ndarray | Refusal:
        """Decode a (channel, time) epoch that ends at `time`. `guard` is None if unguarded."""
        setup = fitted.calibration.setup
        if refusal := _unreadable(fitted, epoch, guard.settled if guard else None):
            return refusal
        mended = None
        if fitted.norms is not None and guard is not None:
            if self._watch is None or self._watch[0] is not fitted:
                self._watch = fitted, ResidualWatch(fitted.norms)
            start = time - nanoseconds((epoch.shape[1] - 1) / setup.rate)
            judged = ~setup.mask(guard.settled - guard.unmended)[fitted.used]
            mended = self._watch[1].mended(start, time, epoch[fitted.used], judged)
        versions = np.array([epoch] * (2 if mended else 1))
        if mended:
            versions[1, fitted.used] = mended.epoch
        try:
            probabilities = fitted.probabilities(versions)
        except Exception as error:  # a user's pipeline may raise anything, and the run must go on
            return Refusal("decoder_error", f"the decoder failed: {type(error).__name__}: {error}")
        sway = np.ptp(probabilities, axis=0).max()
        if mended and (sway > _LARGEST_SWAY or (self._gates and mended.excess > WRECKED)):
            return disagreement(setup.named(fitted.used)[mended.suspects[0]])
        return probabilities[0]
