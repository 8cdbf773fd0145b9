"""How far each channel is from what the others predict, over the last two seconds."""

from dataclasses import dataclass

import numpy as np

from timeflux_reliability.channels.baseline import BaselineModel
from timeflux_reliability.channels.covariance import TINY, WINDOW_HOPS, hop_power
from timeflux_reliability.channels.prediction import Residuals

# An error under this share of the predicted power harms no decoder, however unusual it is.
# Blinks and a new day's impedances stay below it; the gross faults are near 1.
HARMLESS_SHARE = np.array([0.04, 0.06, 0.06])[:, None]
RECENT_HOPS = 2

# Muscle and eyes disturb several channels at once, an electrode one. So a rise shared with the
# neighbours is excused, up to this log ratio in each band: a block of loose wires goes beyond it.
_MOST_EXCUSED = np.array([1.0, 1.5, 2.5])[:, None]
_NEIGHBOURS = 5
_SUSPECT = 0.5
_CLEARLY_WRONG = 1.0
_MOST_SUSPECTS = 3
_MOST_CLEARLY_WRONG = 32


def median(values: np.ndarray, axis: int) -> np.ndarray:
    """`np.median` without its overhead, which would dominate on arrays this small."""
    ordered = np.sort(values, axis=axis)
    count = values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


@dataclass
class Reading:
    """What one hop shows. Log ratios are natural logs of power.

    Attributes:
        deviation: Each channel's residual over the window, in baseline standard deviations.
        excess: (band, channel): this hop's log ratio of residual to tolerated power.
        unexcused: The same, without the allowance for a rise shared with other channels.
        gain: The slope of each channel on its prediction over the window; 1 is healthy.
        gain_error: The standard error of that slope.
        blamed: The channels that were set aside so that their neighbours are judged fairly.
        common: Log ratio of the signal common to all channels to its tolerated power, where that
            explains the hop better than any one channel does; else minus infinity.
        signal, residual: (band, channel, time) over the last `RECENT_HOPS` hops.
        residuals: The filters behind `residual`.
        usual: (band, channel): the residual power expected of a healthy channel just now.
    """

    deviation: np.ndarray
    excess: np.ndarray
    unexcused: np.ndarray
    gain: np.ndarray
    gain_error: np.ndarray
    blamed: np.ndarray
    common: float
    signal: np.ndarray
    residual: np.ndarray
    residuals: Residuals
    usual: np.ndarray


class DeviationWindow:
    """Keeps the last hops and their residuals given the trusted channels.

    Args:
        model: The baseline.
        most_lost: How many channels may be left out of the prediction at once.
    """

    def __init__(self, model: BaselineModel, most_lost: int) -> None:
        channels = len(model.names)
        self._most_lost = most_lost
        self._precision = np.linalg.inv(model.covariance)
        self._usual_ratio = np.exp(model.bias)
        self._spread = model.spread
        self._typical_power = median(np.einsum("bii->bi", model.covariance), 1)
        self._neighbours = _closest(self._precision.mean(axis=0), min(_NEIGHBOURS, channels - 1))
        self._signal = np.empty((len(model.covariance), channels, 0), dtype=np.float32)
        self.ignore(np.zeros(channels, dtype=bool))

    def ignore(self, channels: np.ndarray) -> None:
        """Stop predicting from the channels in this mask, and resume from all others."""
        self._ignored = channels.copy()
        exact = Residuals.given(self._precision, channels)
        self._residuals = Residuals(exact.filters.astype(np.float32), exact.variance)
        self._residual = self._residuals.filters @ self._signal
        # The generalised least-squares estimate of a signal added to every channel.
        weights = ~channels / exact.variance
        information = np.maximum((weights * exact.filters.sum(axis=2)).sum(axis=1), TINY)
        self._common_filter = (weights / information[:, None])[:, None].astype(np.float32)
        self._common_variance = 1 / information

    def exchange(self, first: int, second: int) -> None:
        """Exchange two channels in the hops already seen."""
        self._signal[:, [first, second]] = self._signal[:, [second, first]]
        self._residual = self._residuals.filters @ self._signal

    @property
    def signal(self) -> np.ndarray:
        """The window, (band, channel, time)."""
        return self._signal

    def read(self, bands: np.ndarray, broken: np.ndarray) -> Reading:
        """Add a hop. `broken` marks channels whose samples are plainly not EEG."""
        length = bands.shape[2]
        kept = slice(-(WINDOW_HOPS - 1) * length, None)
        self._signal = np.concatenate([self._signal[:, :, kept], bands], axis=2)
        new = self._residuals.filters @ bands
        self._residual = np.concatenate([self._residual[:, :, kept], new], axis=2)

        logs = self._log_ratios(self._residuals, self._residual, length)
        common = self._common_excess(logs, length)
        residuals, residual, logs, blamed = self._set_aside(logs, broken, length)
        return self._describe(residuals, residual, logs, blamed, common, length)

    def _log_ratios(self, residuals: Residuals, residual: np.ndarray, length: int) -> np.ndarray:
        """Log residual power over its usual value, (band, channel, hop)."""
        power = hop_power(residual.reshape(*residual.shape[:2], -1, length))
        return np.log(power / (residuals.variance * self._usual_ratio)[:, :, None])

    def _common_excess(self, logs: np.ndarray, length: int) -> float:
        power = hop_power(self._common_filter @ self._residual[:, :, -length:])[:, 0]
        worst_channel = logs[:, ~self._ignored, -1].mean(axis=0).max()
        if np.log(power / self._common_variance).mean() < worst_channel - 0.3:
            return -np.inf
        tolerated = self._common_variance + 2 * HARMLESS_SHARE[:, 0] * self._typical_power
        return float(np.log(power / tolerated).mean())

    def _set_aside(
        self, logs: np.ndarray, broken: np.ndarray, length: int
    ) -> tuple[Residuals, np.ndarray, np.ndarray, np.ndarray]:
        """Drop the worst channel from the prediction and repeat: it misleads its neighbours."""
        residuals, residual = self._residuals, self._residual
        blamed = np.zeros(len(broken), dtype=bool)
        recent = slice(-RECENT_HOPS * length, None)
        room = min(self._most_lost + 1, len(broken) - 1) - int(self._ignored.sum())
        for count in range(min(room, _MOST_CLEARLY_WRONG)):
            free = ~(self._ignored | blamed)
            by_hop = logs.mean(axis=0)
            by_hop -= median(by_hop[free], 0)
            score = np.maximum(by_hop.mean(axis=1), by_hop[:, -RECENT_HOPS:].mean(axis=1) - 0.5)
            worst = int(np.where(free, score + 100 * broken, -np.inf).argmax())
            if not broken[worst] and (count >= _MOST_SUSPECTS or score[worst] < _SUSPECT):
                own = residual[:, worst, recent]
                tolerated = residuals.variance[:, worst] + HARMLESS_SHARE[:, 0] * hop_power(
                    self._signal[:, worst, recent] - own
                )
                if across_bands(np.log(hop_power(own) / tolerated)) < _CLEARLY_WRONG:
                    break
            blamed[worst] = True
            residuals, residual = residuals.without(worst, residual)
            logs = self._log_ratios(residuals, residual, length)
        return residuals, residual, logs, blamed

    def _describe(
        self,
        residuals: Residuals,
        residual: np.ndarray,
        logs: np.ndarray,
        blamed: np.ndarray,
        common: float,
        length: int,
    ) -> Reading:
        shift = median(logs[:, ~self._ignored], 1)
        own = logs - shift[:, None]
        lasting = own.mean(axis=2)
        # A channel known to be faulty says nothing about the muscle under its neighbours.
        nearby = np.where(self._ignored[:, None], 0.0, own[:, :, -1:])[:, self._neighbours, 0]
        excused = np.clip(shift[:, -1:] + np.maximum(median(nearby, 2), 0), -0.3, _MOST_EXCUSED)

        expected = residuals.variance * self._usual_ratio
        predicted = self._signal - residual
        harmless = HARMLESS_SHARE * hop_power(predicted[:, :, -length:])
        power = expected * np.exp(logs[:, :, -1])
        gain, gain_error = _slope(residual, predicted, expected * np.exp(logs.mean(axis=2)))

        around = median(np.where(self._ignored, 0.0, lasting)[:, self._neighbours], 2)
        scores = (lasting - np.clip(around, 0, _MOST_EXCUSED)) / self._spread
        deviation = np.maximum(scores.sum(axis=0) / np.sqrt(len(scores)), scores[0] - 1)
        recent = slice(-RECENT_HOPS * length, None)
        return Reading(
            deviation=np.maximum(deviation, np.abs(gain - 1) / np.hypot(gain_error, 0.06) - 1),
            excess=np.log(power / (expected * np.exp(excused) + harmless)),
            unexcused=np.log(power / (expected + harmless)),
            gain=gain,
            gain_error=gain_error,
            blamed=blamed,
            common=common,
            signal=self._signal[:, :, recent],
            residual=residual[:, :, recent],
            residuals=residuals,
            usual=expected * np.exp(excused),
        )


def across_bands(excess: np.ndarray) -> np.ndarray:
    """One figure from the bands: all of them raised, or one by much more.

    Contact noise raises every band and pressure the lowest. The highest alone is usually muscle.
    """
    return np.maximum(excess.mean(axis=0), np.maximum(excess[0] - 0.7, excess[-1] - 2.0))


def _slope(
    residual: np.ndarray, predicted: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's slope on its prediction and its error, above the band that blinks fill."""
    information = np.einsum("bct,bct->bc", predicted[1:], predicted[1:]) / noise[1:]
    along = np.einsum("bct,bct->bc", predicted[1:], residual[1:]) / noise[1:]
    total = information.sum(axis=0) + TINY
    # About one sample in four is independent in these bands.
    return 1 + along.sum(axis=0) / total, np.sqrt(4 / total)


def _closest(precision: np.ndarray, count: int) -> np.ndarray:
    """For each channel, the others with the largest partial correlation; itself if alone."""
    scale = np.sqrt(precision.diagonal())
    partial = -precision / np.outer(scale, scale)
    return np.argsort(-partial, axis=1, kind="stable")[:, : max(count, 1)]
