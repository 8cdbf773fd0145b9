"""Hierarchical discriminant component analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from timeflux_reliability.decoders.evoked import EvokedDecoder
from timeflux_reliability.decoders.spatial import patterns_of, scalp_report
from timeflux_reliability.errors import require_number
from timeflux_reliability.trials.epochs import segment_means


@dataclass(frozen=True)
class HdcaRule:
    """(segment, channel) spatial weights and patterns, and the weight of each segment."""

    spatial: np.ndarray
    patterns: np.ndarray
    temporal: np.ndarray
    offset: float

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return np.einsum("ecs,sc->es", features, self.spatial) @ self.temporal + self.offset


def _logistic(features: np.ndarray, codes: np.ndarray, penalty: float) -> tuple[np.ndarray, float]:
    """Weights and offset. All features share one scale, so the penalty is free of their unit."""
    mean, scale = features.mean(axis=0), float(np.sqrt(features.var(axis=0).mean())) or 1.0
    model = LogisticRegression(C=1 / penalty, solver="newton-cholesky", class_weight="balanced")
    model.fit((features - mean) / scale, codes)
    weights = model.coef_[0] / scale
    return weights, float(model.intercept_[0] - weights @ mean)


def _learn(features: np.ndarray, codes: np.ndarray, penalty: float) -> HdcaRule:
    segments = features.transpose(2, 0, 1)
    spatial = np.array([_logistic(segment, codes, penalty)[0] for segment in segments])
    temporal, offset = _logistic(np.einsum("sec,sc->es", segments, spatial), codes, penalty)
    patterns = [
        patterns_of(weights[None], np.atleast_2d(np.cov(segment.T)))
        for weights, segment in zip(spatial, segments, strict=True)
    ]
    return HdcaRule(spatial, np.vstack(patterns), temporal, offset)


class HDCA(EvokedDecoder[HdcaRule]):
    """Logistic regression over the channels in each segment of time, then over the segments.

    Tolerates jitter in the response. Takes (epoch, channel, time) of two classes. For the P300
    give it 1-12 Hz, 0 to 0.8 s, at 32 Hz or more.
    Probabilities are scaled on held-out trials, and include the classes' frequencies.

    Args:
        segments: How many equal stretches of time; about 50 ms each suits the P300.
        penalty: The L2 penalty of each regression, on features scaled to unit variance.
        channels: Channel names, for `patterns_report`.
    """

    def __init__(
        self, segments: int = 16, penalty: float = 10.0, channels: Sequence[str] | None = None
    ) -> None:
        self.segments = segments
        self.penalty = penalty
        self.channels = channels

    def _learner(self, epochs: np.ndarray) -> Callable[[np.ndarray, np.ndarray], HdcaRule]:
        require_number("segments", self.segments, low=1)
        return partial(_learn, penalty=require_number("penalty", self.penalty, low=1e-6))

    def _reduce(self, epochs: np.ndarray) -> np.ndarray:
        return segment_means(epochs, int(self.segments))

    def patterns_report(self) -> dict[str, Any]:
        """The patterns of the four weightiest segments, as the data of a `patterns` event."""
        weights = np.abs(self.rule_.temporal)
        chosen = np.sort(np.argsort(-weights)[:4])
        names = [f"segment {number + 1} of {len(weights)}" for number in chosen]
        return scalp_report("HDCA patterns", self.channels, names, self.rule_.patterns[chosen])
