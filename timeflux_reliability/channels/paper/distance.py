"""The distance metric: how far a channel is from what its better neighbours predict."""

from collections.abc import Sequence

import numpy as np

from timeflux_reliability.channels.paper.scorer import Judge, NeighbourScorer, Smoothed, Training

# Keeps the covariance of average-referenced or flat channels invertible.
_RIDGE = 1e-8
_FLOOR = 1e-12
_BATCH_VALUES = 200_000


class Regenerator:
    """Algorithm 1's ranking and regeneration, for every electrode at once.

    With P the inverse covariance of a set and w = P v, leaving out channel c lowers the
    Mahalanobis distance by w[c]**2 / P[c, c], and v[c] less its conditional mean given the rest
    is w[c] / P[c, c]. Leaving it out is a rank-one downdate of P, so nothing is inverted live.
    """

    def __init__(self, samples: np.ndarray, neighbours: Sequence[np.ndarray]) -> None:
        self._mean = samples.mean(axis=0)
        covariance = np.atleast_2d(np.cov(samples.T))
        covariance += np.diag(_RIDGE * covariance.diagonal() + _FLOOR)
        count, size = len(neighbours), 1 + max(map(len, neighbours))
        # Slot 0 is the electrode itself. Smaller sets are padded with slots that are never ranked.
        self._members = np.zeros((count, size), dtype=int)
        self._padding = np.ones((count, size), dtype=bool)
        self._precision = np.zeros((count, size, size))
        for channel, others in enumerate(neighbours):
            members, used = np.r_[channel, others], slice(len(others) + 1)
            self._members[channel, used], self._padding[channel, used] = members, False
            self._precision[channel, used, used] = np.linalg.inv(
                covariance[np.ix_(members, members)]
            )

    def differences(self, samples: np.ndarray) -> np.ndarray:
        """Each sample less its regenerated value, as (time, channel)."""
        batch = max(_BATCH_VALUES // self._precision.size, 1)
        batches = np.split(samples - self._mean, range(batch, len(samples), batch))
        return np.vstack([self._differences(centred) for centred in batches])

    def _differences(self, centred: np.ndarray) -> np.ndarray:
        size = self._members.shape[1]
        weighted = np.einsum("eij,tej->tei", self._precision, centred[:, self._members])
        weighted = weighted.reshape(-1, size)
        problems = np.arange(len(weighted))
        electrode = problems % len(self._members)
        diagonal = np.einsum("eii->ei", self._precision)[electrode]
        gone = self._padding[electrode]
        downdates = np.empty((len(weighted), size, size))
        differences = np.zeros(len(weighted))
        for step in range(size):
            gain = np.where(gone, -1.0, weighted**2 / np.maximum(diagonal, _FLOOR**2))
            worst = gain.argmax(axis=1)
            going = ~gone[:, 0]
            pivot = np.where(going, np.maximum(diagonal[problems, worst], _FLOOR**2), np.inf)
            residual = weighted[problems, worst] / pivot
            differences = np.where(going, residual, differences)
            gone[problems, worst] = True
            if gone[:, 0].all():
                break
            earlier = downdates[problems, :step, worst]
            column = self._precision[electrode, worst]
            column -= np.einsum("ps,psi->pi", earlier, downdates[:, :step])
            weighted -= column * residual[:, None]
            downdates[:, step] = column / np.sqrt(pivot)[:, None]
            diagonal -= downdates[:, step] ** 2
        return differences.reshape(centred.shape)


class DistanceMetric(NeighbourScorer):
    """Equations 1 to 3: the squared difference from the regenerated value, over its variance."""

    alarm_rate = 0.3

    def _train(self, training: Training) -> Judge:
        samples = training.without_artifacts()
        regenerator = Regenerator(samples, self._neighbours(training, samples))
        differences = regenerator.differences(samples)
        variance = differences.var(axis=0) + _FLOOR
        return Smoothed(
            lambda new: regenerator.differences(new) ** 2 / variance,
            differences**2 / variance,
            self.length,
        )
