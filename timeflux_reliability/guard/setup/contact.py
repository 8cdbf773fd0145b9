"""Faults that show against the other electrodes, wherever those sit.

`covariance` is (band, channel, channel) throughout, of the channels that are not plainly broken.
"""

from dataclasses import dataclass

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.guard.announcer import Diagnosis
from timeflux_reliability.guard.deviation import median
from timeflux_reliability.guard.pairs import difference_power, groups
from timeflux_reliability.guard.setup.spatial import distances
from timeflux_reliability.guard.tuning import Contact

FEWEST_CHANNELS = 4
_RIDGE = 0.01


@dataclass
class Likeness:
    """Each channel against the few that are most like it. The logs and shares are (band, channel).

    Attributes:
        alike: (channel, few): those channels.
        correlation: (band, channel, channel).
        unpredicted: The share of its power that they cannot predict.
        residual, power: The log of that part, and of all its power, over their median.
    """

    alike: np.ndarray
    correlation: np.ndarray
    unpredicted: np.ndarray
    residual: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, covariance: np.ndarray) -> "Likeness":
        """Takes two channels or more."""
        power = np.einsum("bii->bi", covariance)
        correlation = covariance / np.sqrt(power[:, :, None] * power[:, None])
        strength = np.abs(correlation).sum(axis=0)
        np.fill_diagonal(strength, -1)
        count = min(Contact.ALIKE, len(strength) - 1)
        alike = np.argpartition(-strength, count - 1, axis=1)[:, :count]
        among = correlation[:, alike[:, :, None], alike[:, None]] + _RIDGE * np.eye(count)
        own = correlation[:, np.arange(len(alike))[:, None], alike]
        unpredicted = 1 - (np.linalg.solve(among, own[..., None])[..., 0] * own).sum(axis=2)
        logs = np.log(unpredicted * power), np.log(power)
        return cls(alike, correlation, unpredicted, *(x - median(x[:, alike], 2) for x in logs))

    @property
    def own_share(self) -> np.ndarray:
        """The unpredicted share above the lowest band, where chance explains little."""
        return self.unpredicted[1:].min(axis=0)

    def noise(self) -> tuple[np.ndarray, np.ndarray]:
        """The score of contact noise: one for all bands together, and one for each."""
        odds = np.log(self.unpredicted / (1 + _RIDGE - self.unpredicted))
        signs = np.array([odds, self.residual, self.power])
        weights = np.array(Contact.NOISE_WEIGHTS)
        return weights @ signs.min(axis=1), np.tensordot(weights, signs, 1)


def is_off_the_head(covariance: np.ndarray, likeness: Likeness) -> bool:
    """Whether the channels share nothing. Two or three must also lack the slope of any EEG."""
    power = np.einsum("bii->b", covariance)
    is_telling = len(likeness.alike) >= FEWEST_CHANNELS or power[0] < power[1] < power[2]
    return is_telling and (likeness.own_share > Contact.ALONE[0]).mean() > Contact.NO_HEAD


def lacks_reference(covariance: np.ndarray, positions: np.ndarray) -> bool:
    """Whether one large signal drowns the differences between the channels."""
    pairs = np.triu_indices(len(positions), 1)
    power = median(np.einsum("bii->bi", covariance), 1)
    differences = np.array([np.median(difference_power(band)[pairs]) for band in covariance])
    apart = distances(positions)[pairs]
    span = apart.mean() if np.isfinite(apart).all() else Contact.SPAN * 2 / 3
    common = np.sort(2 * power / differences - 1) * min(span / Contact.SPAN, 1) ** 1.5
    is_common = common[0] > Contact.COMMON or common[1] > Contact.MOSTLY_COMMON
    return bool(is_common and power[1:].sum() > Contact.COMMON_SIZE**2)


def bridges(covariance: np.ndarray) -> list[tuple[int, ...]]:
    """The groups of channels that carry one signal."""
    upper = covariance[1:].sum(axis=0)
    difference = difference_power(upper)
    # Identical channels in most of a small montage would drag the median down with them.
    usual = np.sort(difference.min(axis=1))[(3 * len(upper)) // 4]
    close = difference < min(Contact.BRIDGE_SHARE * usual, Contact.BRIDGE_POWER)
    # Two dead channels are alike too.
    close &= difference < Contact.BRIDGE_SHARE * upper.diagonal()
    return groups({(i, j) for i, j in np.argwhere(close).tolist() if i < j})


def poor_contacts(
    covariance: np.ndarray, likeness: Likeness, named: np.ndarray
) -> dict[int, Diagnosis]:
    """The channels that cannot be healthy. Those already `named` are let off less easily."""
    logs = np.log(np.einsum("bii->bi", covariance))
    against_all = logs - median(logs, 1)[:, None]
    own, (overall, by_band) = likeness.own_share, likeness.noise()
    alone, noisy, very_noisy = (
        np.where(named, limits[1], limits[0])
        for limits in (Contact.ALONE, Contact.NOISY, Contact.VERY_NOISY)
    )
    # In a sparse or bipolar montage, healthy channels share little.
    is_alone = (own > alone) & (median(own, 0) < Contact.ALONE[1] or len(own) > Contact.ALIKE + 1)
    is_loud = np.maximum(likeness.power, against_all - 1).min(axis=0) > Contact.TOO_LOUD
    is_quiet = likeness.power.max(axis=0) < Contact.TOO_QUIET
    is_noisy = (overall > noisy) | (median(by_band, 0) > very_noisy)
    # The first that holds is the cause.
    causes = {
        Cause.GAIN: (is_loud | is_quiet) & (own < Contact.FOLLOWS),
        Cause.FLAT: against_all.max(axis=0) < Contact.DEAD,
        Cause.DISCONNECTED: is_alone & ((own > Contact.ALONE[0]) | ~is_noisy),
        Cause.DRIFT: is_noisy & (by_band[-1] < noisy),
        Cause.NOISY: is_noisy | is_loud,
    }
    return {
        channel: (cause, (channel,))
        for cause, found in reversed(causes.items())
        for channel in np.flatnonzero(found).tolist()
    }
