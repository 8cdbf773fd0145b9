"""One look at the last seconds of a cap."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.wording import MISWIRED, NO_REFERENCE, OFF_THE_HEAD
from timeflux_reliability.guard.announcer import Diagnosis
from timeflux_reliability.guard.covariance import TINY, hop_power
from timeflux_reliability.guard.deviation import median
from timeflux_reliability.guard.hops import Hop
from timeflux_reliability.guard.setup import contact, wiring
from timeflux_reliability.guard.setup.spatial import distances
from timeflux_reliability.guard.tuning import Contact, SetUp, Wiring
from timeflux_reliability.head.names import is_off_the_scalp


@dataclass
class Look:
    """The faulty channels, the swaps among them that are beyond doubt, and a failure of all."""

    faults: dict[int, Diagnosis] = field(default_factory=dict)
    certain: set[tuple[int, ...]] = field(default_factory=set)
    failure: str | None = None


def calm_covariance(bands: np.ndarray) -> np.ndarray:
    """Of (band, channel, hop, time), with blinks, pops and movements weighed down."""
    power = hop_power(bands)
    loudness = power / median(power, 2)[:, :, None]
    excess = np.maximum(
        loudness.mean(axis=1) / SetUp.LOUD_CAP, loudness.max(axis=1) / SetUp.LOUD_CHANNEL
    )
    amplitude = 1 / np.maximum(excess.max(axis=0), 1)
    flat = (bands * amplitude[:, None].astype(float)).reshape(*bands.shape[:2], -1)
    count = np.square(amplitude).sum() * bands.shape[3]
    return flat @ flat.swapaxes(1, 2) / count + TINY * np.eye(bands.shape[1])


class Inspector:
    """Looks at stretches of one cap.

    Attributes:
        odd: The channels off the scalp, which need not resemble the others.
        placed: The others whose position is known.
    """

    def __init__(self, names: Sequence[str], positions: np.ndarray) -> None:
        self.odd = np.array([is_off_the_scalp(name) for name in names])
        self._positions = np.where(self.odd[:, None], np.nan, positions)
        # Two channels in one place are derivations, or repeats, and not what their names say.
        self._positions[(distances(self._positions) < 1e-3).sum(axis=1) > 1] = np.nan
        self.placed = np.isfinite(self._positions).all(axis=1)

    def look(self, hops: Sequence[Hop], broken: np.ndarray, named: Collection[int]) -> Look:
        """Judge some seconds. `broken` is (hop, channel); `named` are let off less easily."""
        if np.median([hop.hum for hop in hops[-4:]]) > Contact.GROUND_HUM:
            return Look(failure=NO_REFERENCE)
        sound = broken.mean(axis=0) <= SetUp.PLAIN_SHARE
        bands = np.stack([hop.bands for hop in hops], axis=2)
        was_named = np.isin(np.arange(len(sound)), list(named))
        is_handled = (broken.any(axis=0) & ~broken.all(axis=0)).mean() > SetUp.HANDLED
        positions = self._positions + (np.nan if is_handled else 0)
        return look_at(bands, positions, was_named, self.odd, sound)


def look_at(
    bands: np.ndarray, positions: np.ndarray, named: np.ndarray, odd: np.ndarray, sound: np.ndarray
) -> Look:
    """Judge the `sound` channels of (band, channel, hop, time). The rest are masks."""
    channels = np.flatnonzero(sound)
    if len(channels) < 2:
        return Look()
    covariance = np.zeros((len(bands), len(sound), len(sound)))
    covariance[:, channels[:, None], channels] = among = calm_covariance(bands[:, channels])
    likeness = contact.Likeness.of(among)
    if contact.is_off_the_head(among, likeness):
        alone = channels[likeness.own_share > Contact.ALONE[0]].tolist()
        listed = alone if len(alone) < Contact.ALL_ALONE * len(channels) else []
        return Look({c: (Cause.DISCONNECTED, (c,)) for c in listed}, failure=OFF_THE_HEAD)
    if len(channels) > 2 and contact.lacks_reference(among, positions[channels]):
        return Look(failure=NO_REFERENCE)
    bridges = [tuple(channels[list(group)].tolist()) for group in contact.bridges(among)]
    found = Look({channel: (Cause.BRIDGED, group) for group in bridges for channel in group})
    # One of each bridge stays: the others would make it look better predicted than it is.
    kept = np.setdiff1d(channels, [channel for group in bridges for channel in group[1:]])
    if len(kept) < contact.FEWEST_CHANNELS:
        return found
    among = covariance[:, kept][:, :, kept]
    likeness = contact.Likeness.of(among) if found.faults else likeness
    for row, (cause, _) in contact.poor_contacts(among, likeness, named[kept]).items():
        if not odd[channel := int(kept[row])]:
            found.faults.setdefault(channel, (cause, (channel,)))

    sound = sound & ~odd
    sound[list(found.faults)] = False
    placed = np.flatnonzero(sound & np.isfinite(positions).all(axis=1))
    if len(placed) >= Wiring.FEWEST:
        miswired = wiring.miswiring(covariance, placed, positions, named)
        found.faults |= miswired.faults
        found.certain, found.failure = miswired.certain, MISWIRED if miswired.is_general else None
    elif sound.sum() >= Wiring.FEWEST:
        for channel in kept[wiring.inverted_among(likeness, sound[kept])].tolist():
            found.faults[channel] = Cause.INVERTED, (channel,)
    return found
