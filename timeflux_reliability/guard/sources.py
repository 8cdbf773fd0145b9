"""Does one electrode explain these samples better than any source in the head could?

The usual EEG is taken to be Gaussian, with the precision P. Allowing for any amount of a map `a`
raises twice the log likelihood of a sample x by (a' P x)^2 / (a' P a): the *score* of a generalised
likelihood ratio test, which is near 1 on the usual EEG. An electrode's map is 1 at that electrode
and 0 elsewhere, whereas the skull spreads that of a source over several.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from timeflux_reliability.guard.tuning import Sources
from timeflux_reliability.head.positions import directions

_MOST_KEPT = 96
_TINY = 1e-12
NONE: frozenset[int] = frozenset()


@cache
def _places_under_the_pole() -> np.ndarray:
    """(dipole, 3): one straight below an electrode at the top of the head, and rings around it."""
    turns = 2 * np.pi * np.arange(Sources.PER_RING) / Sources.PER_RING
    places = [(0.0, 0.0, 1.0)] + [
        (np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt))
        for ring, tilt in enumerate(np.radians(Sources.RINGS))
        for turn in turns + ring * turns[1] / 2
    ]
    return Sources.RADIUS * np.array(places)


def dipole_maps(sites: np.ndarray, above: np.ndarray) -> np.ndarray:
    """(dipole, axis, site): the potentials, in a uniform medium, of the dipoles near one site."""
    side = np.cross(above, np.eye(3)[np.abs(above).argmin()])
    side /= np.linalg.norm(side)
    places = _places_under_the_pole() @ np.array([side, np.cross(above, side), above])
    reach = sites.T - places[:, :, None]
    return reach / np.linalg.norm(reach, axis=1, keepdims=True) ** 3


def likeness_maps(covariance: np.ndarray, channel: int) -> np.ndarray:
    """(map, 1, channel): where places are unknown, channels that differ little are close."""
    power = covariance.diagonal()
    apart = np.sqrt(np.maximum(power + power[channel] - 2 * covariance[channel], _TINY))
    apart[channel] = np.inf
    closeness = apart.min() / apart
    maps = np.array(
        [share * closeness**fall for share in Sources.SPREADS for fall in Sources.FALLS]
    )
    maps[:, channel] = 1.0
    return np.vstack([maps, covariance[channel]])[:, None]


class Lead(NamedTuple):
    """An electrode's score, and by how much it exceeds that of the best source."""

    score: float
    lead: float


class Explanations:
    """Scores electrodes and sources on (time, channel) samples, whatever their reference.

    Channels that are `aside` may hold anything, and count for nothing.

    Args:
        covariance: Of the usual EEG.
        positions: (channel, 3), NaN where unknown.
    """

    def __init__(self, covariance: np.ndarray, positions: np.ndarray) -> None:
        self._covariance, self._sites = covariance, directions(positions)
        placed = np.isfinite(positions).all(axis=1)
        self._placed = placed & (placed.sum() >= Sources.FEWEST_CHANNELS)
        self.precision = np.linalg.inv(covariance)
        # An average reference puts a share of each fault on all channels, and any other reference
        # a share of each source.
        common = self.precision.sum(axis=0)
        self._unreferenced = self.precision - np.outer(common, common / common.sum())
        self._kept: dict[tuple, np.ndarray] = {}

    def scores(self, samples: np.ndarray, aside: frozenset[int] = NONE) -> np.ndarray:
        """(time, channel): each electrode's score at each sample."""
        return np.square(samples @ self._remembered(self._electrode_filters, aside))

    def contest(
        self,
        samples: np.ndarray,
        suspects: Iterable[int],
        stands: Callable[[int, Lead], float],
        aside: frozenset[int] = NONE,
    ) -> dict[int, Lead]:
        """The `suspects` that an own noise explains, and the latest lead of the others too.

        Each is judged with the other suspects aside. The one that `stands` worst is put back if
        that is below zero, and so on. That tells loose neighbours from one source beneath them.
        """
        leads: dict[int, Lead] = {}
        left = frozenset(suspects)
        while left:
            level = restlessness(self.scores(samples, aside | left).mean(axis=0), aside | left)
            leads |= {one: self._lead(samples, one, aside | left - {one}, level) for one in left}
            weakest = min(sorted(left), key=lambda one: stands(one, leads[one]))
            if stands(weakest, leads[weakest]) > 0:
                break
            left -= {weakest}
        return leads

    def _lead(self, samples: np.ndarray, channel: int, aside: frozenset[int], level: float) -> Lead:
        own = samples @ self._remembered(self._electrode_filters, aside)[:, channel]
        score = float(own @ own) / len(samples)
        total = np.vdot(samples @ self._remembered(self._given, aside), samples) / len(samples)
        lead = np.inf
        for of_dipoles in [True] * bool(self._placed[channel]) + [False] * (not self._placed.all()):
            filters = self._remembered(self._source_filters, aside, channel, of_dipoles)
            best = float(np.square(filters @ samples.T).sum(axis=(1, 2)).max()) / len(samples)
            orientations = filters.shape[1]
            # What a source leaves unexplained shows how restless the cap is apart from it.
            left = (total - best) / max(len(self._placed) - len(aside) - 1 - orientations, 1)
            # Each further orientation explains 1 of any signal.
            lead = min(lead, (score - best) / min(level, max(left, 1)) + orientations - 1)
        return Lead(score / level, lead)

    def _electrode_filters(self, aside: frozenset[int]) -> np.ndarray:
        precision = self._remembered(self._given, aside)
        return precision / np.sqrt(np.maximum(precision.diagonal(), _TINY**2))

    def _source_filters(self, aside: frozenset[int], channel: int, of_dipoles: bool) -> np.ndarray:
        """(source, orientation, channel): each source's filters, orthonormal on the usual EEG."""
        if of_dipoles:
            maps = np.nan_to_num(dipole_maps(self._sites, self._sites[channel]))
        else:
            maps = likeness_maps(self._covariance, channel)
        precision = self._remembered(self._given, aside)
        weighted = (maps.reshape(-1, maps.shape[2]) @ precision).reshape(maps.shape)
        values, vectors = np.linalg.eigh(weighted @ maps.swapaxes(1, 2))
        values = np.maximum(values, 1e-6 * np.abs(values[:, -1:]) + _TINY**2)
        return vectors.swapaxes(1, 2) @ weighted / np.sqrt(values)[:, :, None]

    def _given(self, aside: frozenset[int]) -> np.ndarray:
        if not aside:
            return self._unreferenced
        lost = sorted(aside)
        rows = self._unreferenced[lost]
        precision = self._unreferenced - rows.T @ np.linalg.solve(rows[:, lost], rows)
        precision[lost] = precision[:, lost] = 0.0
        return precision

    def _remembered(self, make: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
        if (key := (make.__name__, *arguments)) not in self._kept:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = make(*arguments)
        return self._kept[key]


def restlessness(scores: np.ndarray, aside: frozenset[int]) -> float:
    """The median score of the channels that are not `aside`, and at least 1."""
    return max(float(np.sort(scores)[(len(scores) + len(aside) - 1) // 2]), 1.0)
