"""What the five metrics share: features kept as they come, training, and the alarm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from copy import deepcopy
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from timeflux_reliability.core.background import in_background
from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import Event
from timeflux_reliability.core.timing import BreakFinder, nanoseconds
from timeflux_reliability.dsp.buffers import Blocks, History
from timeflux_reliability.dsp.filters import CausalFilter, band_sections
from timeflux_reliability.errors import require_number
from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.guard.paper.alarm import QUANTILE, MovingMean, QuantileAlarm
from timeflux_reliability.guard.paper.neighbours import find_neighbours, require_radius
from timeflux_reliability.guard.verdict import Verdict

WINDOW_SECONDS = 35.0
_HISTORY_SECONDS = 600.0
_FEWEST_FEATURES = 10
_DEAD_SECONDS = 1.0
_GROSS_SPREADS = 10.0


def require_window(window: object) -> float:
    """Return `window` if it is a usable number of seconds."""
    return require_number("window", window, 1, _HISTORY_SECONDS / 2)


class Judge(ABC):
    """A trained metric, with each channel's 0.9 quantile of training deviations."""

    threshold: np.ndarray

    @abstractmethod
    def update(self, time: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's deviation, and whether its threshold is exceeded."""

    def catch_up(self, times: np.ndarray, features: np.ndarray) -> None:
        """Fill the window with features that need no verdict."""
        for time, row in zip(times.tolist(), features, strict=True):
            self.update(time, row)


class Smoothed(Judge):
    """A judge that averages a score over a window, and tests each single score for the alarm.

    A baseline holds few independent windows but many single scores, so only the quantile of
    those can be estimated.
    """

    def __init__(
        self, score: Callable[[np.ndarray], np.ndarray], training_scores: np.ndarray, length: int
    ) -> None:
        self._score = score
        self.threshold = np.quantile(training_scores, QUANTILE, axis=0)
        self._mean = MovingMean(length, len(self.threshold))

    def update(self, time: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = self._score(features[None])[0]
        return self._mean.push(score), score > self.threshold

    def catch_up(self, times: np.ndarray, features: np.ndarray) -> None:
        for score in self._score(features) if len(times) else ():
            self._mean.push(score)


@dataclass(frozen=True)
class Training:
    """The usable channels' features, (time, channel) or (time, channel, feature), in a baseline."""

    times: np.ndarray
    features: np.ndarray
    names: list[str]
    positions: np.ndarray

    def without_artifacts(self) -> np.ndarray:
        """The samples less those of a pop or a glitch, which would stretch every estimate."""
        sizes = np.abs(self.features)
        spread = 1.4826 * np.median(sizes, axis=0)
        calm = ~((sizes > _GROSS_SPREADS * spread) & (spread > 0)).any(axis=1)
        return self.features[calm] if calm.mean() > 0.5 else self.features


class _Trained(NamedTuple):
    judge: Judge
    usable: np.ndarray
    unusable: dict[int, str]


class _Pending(NamedTuple):
    asked: int
    due: int
    trained: Future[_Trained]


class PaperScorer(ABC):
    """A streaming metric, by default of one sample of the 4-24 Hz signal every 175 ms.

    It keeps the last ten minutes of its features. A baseline trains it on those inside the
    baseline's spans, in the background, to take effect a fixed stream time later.

    Args:
        names: The EEG channels.
        rate: Samples a second.
        positions: (channel, 3) in metres, NaN where unknown.
        window: Seconds over which deviations and the alarm's rate are taken.
    """

    step_seconds = 0.175
    feature_shape: tuple[int, ...] = ()
    alarm_rate = 0.5
    cause = Cause.NOISY
    windows_remembered = 1

    def __init__(
        self,
        names: Sequence[str],
        rate: float,
        positions: np.ndarray | None = None,
        window: float = WINDOW_SECONDS,
    ) -> None:
        count = len(names)
        self.names, self.rate = list(names), rate
        self.positions = np.full((count, 3), np.nan) if positions is None else positions
        self.length = round(require_window(window) / self.step_seconds)
        self.training_seconds = 1 + count / 32
        self._filters = [CausalFilter(sections) for sections in self._bands()]
        self._blocks = Blocks(max(round(self.step_seconds * rate), 2), count)
        self._breaks = BreakFinder(rate)
        width = count * int(np.prod(self.feature_shape))
        self._history = History(round(_HISTORY_SECONDS / self.step_seconds), width)
        self._alarm = QuantileAlarm(names, self.length, self.alarm_rate, self.cause)
        self._dead_blocks = np.zeros(count, dtype=int)
        self._now = 0
        self._waiting: tuple[Sequence[tuple[int, int]], dict[int, str]] | None = None
        self._pending: _Pending | None = None
        self._trained: _Trained | None = None

    def _bands(self) -> list[np.ndarray]:
        return [band_sections(4.0, min(24.0, 0.45 * self.rate), self.rate)]

    def _restart(self) -> None:
        for band in self._filters:
            band.reset()

    def _measure(self, block: np.ndarray) -> np.ndarray | None:
        """Each channel's finite features at the end of a block, or None if it is too early."""
        return np.nan_to_num(self._filters[0](block)[-1])

    @abstractmethod
    def _train(self, training: Training) -> Judge:
        """Runs in the background, so it must change nothing."""

    def adopt(self, baseline: BaselineModel) -> None:
        """Train on the baseline's spans; the result judges from `training_seconds` later."""
        self.learn(baseline.spans, baseline.unusable)

    def hear(self, event: Event) -> None:
        """Take a marker. A splice is a break."""
        self._breaks.hear(event)

    def learn(self, spans: Sequence[tuple[int, int]], unusable: Mapping[str, str]) -> None:
        """`adopt`, given only the stretches of stream time and the causes of faulty channels."""
        self._waiting = spans, {self.names.index(name): cause for name, cause in unusable.items()}
        self._start_training()

    @property
    def thresholds(self) -> np.ndarray:
        """The usable channels' 0.9 quantiles of training deviations; empty before training."""
        return self._trained.judge.threshold if self._trained else np.empty(0)

    def push(self, times: np.ndarray, samples: np.ndarray) -> list[Verdict]:
        """Take broadband (time, channel) microvolts; return the judgements that they complete."""
        verdicts = []
        for piece, fresh in self._breaks.split(times):
            if fresh:
                self._blocks.clear()
                self._restart()
            for stamps, block in self._blocks.push(times[piece], samples[piece]):
                if verdict := self._step(int(stamps[-1]), block):
                    verdicts.append(verdict)
        return verdicts

    def _step(self, time: int, block: np.ndarray) -> Verdict | None:
        self._now = time
        dead = self._dead_channels(block)
        features = self._measure(block)
        if features is None:
            return None
        if self._pending is not None and time >= self._pending.due:
            self._take_over(self._pending)
        self._history.append(np.array([time]), features.reshape(1, -1))
        self._start_training()
        if self._trained is None:
            return None
        judge, usable, unusable = self._trained
        scores, over = judge.update(time, features[usable])
        # Nothing was learned of an unusable channel, so it ranks with the worst.
        deviation = np.full(len(self.names), scores.max())
        exceeded = np.zeros(len(self.names), dtype=bool)
        deviation[usable], exceeded[usable] = scores, over
        return Verdict(time, deviation, *self._alarm.update(time, exceeded, unusable | dead))

    def _dead_channels(self, block: np.ndarray) -> dict[int, str]:
        """No metric is needed to see a channel that is constant or has no values."""
        missing = np.isfinite(block).mean(axis=0) < 0.5
        self._dead_blocks = (self._dead_blocks + 1) * (missing | (block == block[0]).all(axis=0))
        dead = np.flatnonzero(self._dead_blocks >= ceil(_DEAD_SECONDS / self.step_seconds))
        return {
            channel: Cause.MISSING if missing[channel] else Cause.FLAT for channel in dead.tolist()
        }

    def _features(self) -> np.ndarray:
        return self._history.samples.reshape(-1, len(self.names), *self.feature_shape)

    def _start_training(self) -> None:
        if self._waiting is None or len(self._history) < _FEWEST_FEATURES:
            return
        spans, unusable = self._waiting
        times = self._history.times.copy()
        inside = np.zeros(len(times), dtype=bool)
        for start, stop in spans:
            inside |= (times >= start) & (times <= stop)
        if inside.sum() < _FEWEST_FEATURES:
            # The baseline is of another time, so what this stream has shown must do.
            inside[:] = True
        features = self._features().copy()
        trained = in_background(lambda: self._prepare(times, features, inside, unusable))
        self._pending = _Pending(
            int(times[-1]), self._now + nanoseconds(self.training_seconds), trained
        )
        self._waiting = None

    def _prepare(
        self, times: np.ndarray, features: np.ndarray, inside: np.ndarray, unusable: dict[int, str]
    ) -> _Trained:
        everything = np.arange(len(self.names))
        usable = np.setdiff1d(everything, list(unusable))
        usable = usable if len(usable) else everything
        names, features = [self.names[channel] for channel in usable], features[:, usable]
        judge = self._train(
            Training(times[inside], features[inside], names, self.positions[usable])
        )
        recent = slice(-self.windows_remembered * self.length, None)
        judge.catch_up(times[recent], features[recent])
        return _Trained(judge, usable, unusable)

    def _take_over(self, pending: _Pending) -> None:
        """Waits only if training has outlasted its allowance, as it does in an unpaced replay."""
        # Copies of a scorer share the future, but each needs a judge of its own.
        self._trained, self._pending = deepcopy(pending.trained.result()), None
        since = self._history.times > pending.asked
        features = self._features()[since][:, self._trained.usable]
        self._trained.judge.catch_up(self._history.times[since], features)


class NeighbourScorer(PaperScorer):
    """A metric that compares a channel with those within `radius` (1 or 2) steps of it."""

    def __init__(
        self,
        names: Sequence[str],
        rate: float,
        positions: np.ndarray | None = None,
        window: float = WINDOW_SECONDS,
        radius: int = 1,
    ) -> None:
        super().__init__(names, rate, positions, window)
        self.radius = require_radius(radius)

    def _neighbours(self, training: Training, samples: np.ndarray) -> list[np.ndarray]:
        return find_neighbours(training.names, training.positions, samples, self.radius)
