"""Decides whether an epoch may be decoded, from the guard's verdicts and calibration's norms."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from timeflux_reliability.core.timing import nanoseconds
from timeflux_reliability.dsp.epoching import HISTORY_SECONDS, Cut, EpochBuffer, Refusal
from timeflux_reliability.trials.outliers import NEIGHBOURS
from timeflux_reliability.trials.rankers import Ranker, make_ranker
from timeflux_reliability.trials.residuals import (
    MOST_EPOCHS,
    WRECKED,
    ResidualNorms,
    ResidualWatch,
    covariance,
)
from timeflux_reliability.trials.trial import CalibrationSpans, Quality, Setup, Span, Trial
from timeflux_reliability.trials.trust import Trust, TrustLog

# A channel has norms if it is real in this share of the trials.
_LEAST_REAL_SHARE = 0.75

# Takes the place of WRECKED for a channel that the scorer found faulty during the epoch.
_CONDEMNED = 3.0

_LEAST_EPOCHS = 8
_FIRST_BUFFER_SECONDS = 15.0


def real_channels(trial: Trial, setup: Setup) -> np.ndarray:
    """True for each channel whose samples in this trial are all there, and no estimate."""
    assert trial.epoch is not None
    real = np.isfinite(trial.epoch).all(axis=1)
    return real & ~setup.mask(trial.quality.repaired) if trial.quality else real


@dataclass(frozen=True)
class _Example:
    """What the norms need of a calibration trial."""

    time: int
    covariance: np.ndarray
    real: np.ndarray
    measures: np.ndarray | None


def _ranker_limit(ranker: str, high: float) -> float:
    """Far beyond the blinks and muscle of calibration: to abstain costs more than they do."""
    return max(high + 12, 20) if ranker == "spectra" else 5 * high


class _Norms:
    """What is usual in one calibration."""

    def __init__(
        self, examples: Sequence[_Example], ranker: str, rate: float, neighbours: int
    ) -> None:
        self.known = np.mean([example.real for example in examples], axis=0) >= _LEAST_REAL_SHARE
        covariances = [example.covariance for example in examples]
        self.watch = ResidualWatch(ResidualNorms(covariances, self.known))
        measures = np.array([e.measures for e in examples if e.measures is not None])
        self.ranker = None
        if len(measures) >= _LEAST_EPOCHS:
            self.ranker = make_ranker(ranker, rate, neighbours=neighbours).fit_measures(measures)
            scores = self.ranker.score_measures(measures, ~self.known)
            finite = np.where(np.isfinite(scores), scores, 0.0)
            self.limit = _ranker_limit(ranker, float(np.percentile(finite, 90)))


class Gate:
    """Judges trials, in the order of their onsets.

    Args:
        ranker: The name of the ranker that looks for artefacts in the broadband epoch.
        tolerance: Scales both artefact limits: higher lets more through.
        trust: The guard's verdicts.
        spans: When calibrations take place. Each gives new norms to the trials after it.
        neighbours: The k of a ranker that takes the delta index.
    """

    def __init__(
        self,
        ranker: str,
        tolerance: float,
        trust: TrustLog,
        spans: CalibrationSpans,
        neighbours: int = NEIGHBOURS,
    ) -> None:
        self._ranker_name, self._tolerance, self._neighbours = ranker, tolerance, neighbours
        self._trust, self._spans = trust, spans
        self._buffer: EpochBuffer | None = None
        self._rate = 0.0
        self._ranker: Ranker | None = None
        self._span: Span | None = None
        self._examples: deque[_Example] = deque(maxlen=MOST_EPOCHS)
        self._norms: _Norms | None = None

    def push(self, times: np.ndarray, broadband: np.ndarray, rate: float) -> None:
        """Take a chunk of the EEG channels, repaired but not filtered."""
        if self._buffer is None:
            self._buffer = EpochBuffer(rate, broadband.shape[1], _FIRST_BUFFER_SECONDS)
            self._rate = rate
        self._buffer.append(times, broadband)

    def adopt(self, trials: Sequence[Trial], setup: Setup) -> None:
        """Take the norms from saved trials."""
        for trial in trials:
            self._remember(trial, setup)
        self._learn()

    def judge(self, trial: Trial, setup: Setup) -> Trial:
        """Return `trial` with its quality, or with a refusal, or in calibration perhaps both."""
        assert trial.epoch is not None
        span = self._spans.at(trial.onset)
        if span is not self._span:
            self._learn()
            self._span = span
        start = trial.time - nanoseconds((setup.length - 1) / setup.rate)
        trust = self._trust.during(start, trial.time)
        broadband = self._broadband(start, setup)
        gap = broadband if isinstance(broadband, Refusal) and broadband.cause == "gap" else None
        if refusal := trust.refusal or gap or _missing_samples(trial.epoch, trust, setup):
            return replace(trial, epoch=None, refusal=refusal)
        measures = None
        if isinstance(broadband, Cut):
            self._ranker = self._ranker or make_ranker(self._ranker_name, self._rate, setup.names)
            measures = self._ranker.measure(broadband.samples.T[None])[0]
        quality = Quality(
            self._ranker_name,
            self._rate,
            measures,
            trust.repaired,
            trust.judged,
            trust.settled,
            self._neighbours,
            trust.replaced,
            trust.unmended,
        )
        trial = replace(trial, quality=quality)
        refusal = self._artefact(trial, start, trust, setup)
        if span is not None:
            # Old norms must not thin out a new calibration: they may be why it is held.
            self._remember(trial, setup)
            return replace(trial, refusal=refusal)
        return replace(trial, epoch=None, refusal=refusal) if refusal else trial

    def _broadband(self, start: int, setup: Setup) -> Cut | Refusal | None:
        if self._buffer is None:
            return None
        seconds = (setup.length - 1) / setup.rate
        self._buffer.seconds = seconds + HISTORY_SECONDS + 1
        # One sample short, so that it never needs a sample later than the epoch's last.
        return self._buffer.cut(start, max(int(seconds * self._rate), 2))

    def _remember(self, trial: Trial, setup: Setup) -> None:
        assert trial.epoch is not None
        if self._examples and trial.time - self._examples[-1].time < nanoseconds(setup.seconds):
            return
        spread = covariance(trial.epoch.astype(np.float32)).astype(np.float32)
        measures = trial.quality.measures if trial.quality else None
        self._examples.append(_Example(trial.time, spread, real_channels(trial, setup), measures))

    def _learn(self) -> None:
        if len(self._examples) >= _LEAST_EPOCHS:
            self._norms = _Norms(self._examples, self._ranker_name, self._rate, self._neighbours)
        self._examples.clear()

    def _artefact(self, trial: Trial, start: int, trust: Trust, setup: Setup) -> Refusal | None:
        norms = self._norms
        if norms is None or trial.epoch is None or trial.quality is None:
            return None
        used = np.isfinite(trial.epoch).all(axis=1) & ~setup.mask(trust.settled)
        ratios, limits = norms.watch.review(start, trial.time, trial.epoch, used)
        excess = ratios / limits / np.where(setup.mask(trust.repaired), _CONDEMNED, WRECKED)
        if excess.max() > self._tolerance:
            return disagreement(setup.names[excess.argmax()])
        if norms.ranker is None or trial.quality.measures is None:
            return None
        ignore = ~norms.known | setup.mask(trust.repaired)
        score = norms.ranker.score_measures(trial.quality.measures[None], ignore)[0]
        if score > self._tolerance * norms.limit > 0:
            return Refusal("artefact", f"the {self._ranker_name} ranker found an artefact")
        return None


def disagreement(channel: str) -> Refusal:
    """The refusal for a channel whose residual is over its limit."""
    return Refusal("artefact", f"{channel} does not agree with the other channels")


def not_finite(channels: Sequence[str]) -> Refusal:
    """The refusal for NaN or infinity."""
    return Refusal("missing_samples", f"samples are missing on {', '.join(channels)}")


def _missing_samples(epoch: np.ndarray, trust: Trust, setup: Setup) -> Refusal | None:
    """A decoder may have left out a channel that is known to be bad, so that one may be NaN."""
    missing = ~np.isfinite(epoch).all(axis=1) & ~setup.mask(trust.settled)
    return not_finite(setup.named(missing)) if missing.any() else None
