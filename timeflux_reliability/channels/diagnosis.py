"""Why a channel is faulty, and what the operator can do about it."""

from collections.abc import Sequence

import numpy as np

from timeflux_reliability.channels.covariance import TINY, hop_power
from timeflux_reliability.channels.deviation import Reading
from timeflux_reliability.channels.hops import Hop

_ADVICE = {
    "flat": "{} is flat. Check its plug and its lead.",
    "clipped": "{} is at the amplifier's limit. Re-seat it and add gel.",
    "missing": "{} sends no numbers. Check the amplifier and its driver.",
    "disconnected": "{} no longer follows the head. Put it back in place, or plug it in.",
    "noisy": "{} is noisy. Add gel and check its contact.",
    "drift": "{} swings slowly. Check for pressure on it, a pulling lead or sweat.",
    "gain": "{} has the wrong amplitude. Check its contact and the amplifier's gain.",
    "swapped": "{} are exchanged. Swap their plugs back.",
    "bridged": "{} are bridged. Wipe away the gel or sweat between them.",
}

_STILL_SPAN = 0.05
# Under this share of its usual power in the top band, only the amplifier's own noise is left.
_DEAD_SHARE = 0.005
_PINNED_SHARE = 0.15
# A channel stuck further than this (uV) from its usual level is at the rail.
_RAIL_DISTANCE = 3000.0
_MEMORY = 0.95
# Clipping comes and goes with the waves, and a channel's return rings: neither is a new cause.
_PLAIN_MEMORY_HOPS = 10


def advice(cause: str, names: Sequence[str]) -> str:
    """One or two sentences for the operator."""
    listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
    return _ADVICE[cause].format(listed)


def plain_faults(
    hop: Hop, usual_level: np.ndarray, usual_power: np.ndarray | float = 0.0
) -> dict[int, str]:
    """The channels whose samples show a fault by themselves, given their usual level and power."""
    missing = hop.missing > 0.25
    still = (hop.span < _STILL_SPAN) | (hop_power(hop.bands[-1]) < _DEAD_SHARE * usual_power)
    # A coarse converter repeats values too, but not only at the extremes.
    pinned = ~still & (hop.pinned > np.maximum(_PINNED_SHARE, 0.8 * hop.still))
    faults = {}
    for channel in np.flatnonzero(missing | still | pinned).tolist():
        level, usual = abs(hop.level[channel]), abs(usual_level[channel])
        at_rail = level > _RAIL_DISTANCE and (
            abs(hop.level[channel] - usual_level[channel]) > _RAIL_DISTANCE or not usual
        )
        if missing[channel]:
            faults[channel] = "missing"
        else:
            faults[channel] = "clipped" if pinned[channel] or at_rail else "flat"
    return faults


class Symptoms:
    """How one channel has related to its prediction since it came under suspicion."""

    def __init__(self, channel: int) -> None:
        self._channel = channel
        # Rows: signal power, signal times prediction, predicted power, usual residual power.
        self._sums = np.zeros((4, 3))
        self._plain, self._plain_hops_left = "", 0

    def add_plain(self, cause: str) -> None:
        """Include a hop whose samples showed this cause by themselves."""
        self._plain, self._plain_hops_left = cause, _PLAIN_MEMORY_HOPS
        self._sums[:] = 0.0

    def add(self, reading: Reading, length: int) -> None:
        """Include the newest hop, which has `length` samples."""
        self._plain_hops_left = max(self._plain_hops_left - 1, 0)
        signal = reading.signal[:, self._channel, -length:].astype(float)
        predicted = signal - reading.residual[:, self._channel, -length:]
        terms = np.array(
            [
                hop_power(signal),
                (signal * predicted).mean(axis=1),
                hop_power(predicted),
                reading.usual[:, self._channel],
            ]
        )
        # Hops count alike, so that the jolt at a fault's onset does not decide its cause.
        self._sums = _MEMORY * self._sums + terms / (terms[0] + terms[2])

    def cause(self, current: str | None) -> str:
        """The likeliest cause. A close call keeps the `current` one."""
        if self._plain_hops_left:
            return self._plain
        own, shared, predicted, usual = self._sums + TINY
        if (own[1:] / predicted[1:]).max() < 0.02:
            return "flat"
        unexplained = np.maximum(own - shared**2 / predicted, TINY)
        weight = predicted / unexplained * [1, 2, 5]  # the bands' widths, roughly
        slope = float((weight * shared / predicted).sum() / weight.sum())
        tolerated = usual + 0.03 * predicted
        rescaled = np.log(unexplained / (slope**2 * tolerated + TINY)).mean()
        if (
            slope > 0.1
            and abs(np.log(slope)) > 0.3
            and rescaled < (1.0 if current == "gain" else 0.6)
        ):
            return "gain"
        if slope < {"disconnected": 0.65, "noisy": 0.35}.get(current or "", 0.5):
            return "disconnected"
        excess = np.log(np.maximum(own - 2 * shared + predicted, TINY) / tolerated)
        limit = {"drift": 0.45, "noisy": 0.2}.get(current or "", 0.3)
        return "drift" if excess[-1] < limit * excess[0] else "noisy"
