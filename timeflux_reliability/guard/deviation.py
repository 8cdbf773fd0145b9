"""How far each channel is from what the others predict, over the last two seconds."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.guard.covariance import TINY, WINDOW_HOPS, hop_power
from timeflux_reliability.guard.lasting import SourceWatch
from timeflux_reliability.guard.prediction import Residuals
from timeflux_reliability.guard.shared import unshared_power
from timeflux_reliability.guard.tuning import Drift, Residual, SetAside, Shared
from timeflux_reliability.head.names import share_an_electrode

RECENT_HOPS = 2
_MOST_EXCUSED, _MUSCLE_SPECTRUM, _LEAK = (
    np.array(triple)[:, None]
    for triple in (Residual.MOST_EXCUSED, Residual.MUSCLE_SPECTRUM, Residual.LEAK)
)


def median(values: np.ndarray, axis: int) -> np.ndarray:
    """`np.median` without its overhead, which would dominate on arrays this small."""
    ordered = values.copy()
    ordered.sort(axis)
    count = values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


@dataclass
class Reading:
    """What one hop shows. Log ratios are natural logs of power.

    Attributes:
        deviation: Each channel's residual over the window, in baseline standard deviations.
        excess: (band, channel): this hop's log ratio of residual to tolerated power.
        rise: (band, channel): the same to the usual power.
        suspicion: The excess of the bands taken together.
        shift: (2, band): the median channel's log ratio of residual to usual power, less any rise
            of the signal itself; in this hop, and over the window.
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
    rise: np.ndarray
    suspicion: np.ndarray
    shift: np.ndarray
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
        length: The samples in a hop of each band.
    """

    def __init__(self, model: BaselineModel, most_lost: int, length: int) -> None:
        channels = len(model.names)
        self._most_lost = most_lost
        self._precision = np.linalg.inv(model.covariance)
        self._learned_ratio = self._usual_ratio = np.exp(model.bias)
        self._drift = np.zeros(model.bias.shape)
        self._spread = model.spread
        self._power = np.einsum("bii->bi", model.covariance)
        self._over_total_power = np.ones((1, channels)) / self._power.sum(axis=1)[:, None, None]
        self._typical_power = median(self._power, 1)
        scale = np.sqrt(np.einsum("bii->i", self._precision))
        closeness = -self._precision.sum(axis=0) / np.outer(scale, scale)
        # A faulty electrode spoils both of its derivations, so neither may excuse the other.
        np.fill_diagonal(closeness, -np.inf)
        closeness[share_an_electrode(model.names)] = -np.inf
        self._by_closeness = np.argsort(-closeness, axis=1)
        self._sharers = self._by_closeness[:, : min(Shared.NEIGHBOURS, channels - 1)]
        self._may_share = np.isfinite(np.take_along_axis(closeness, self._sharers, axis=1))
        self._usual_correlation = median(largest_correlation(model.covariance[1]), 0) + TINY
        self._mean_power = model.covariance.mean(axis=(1, 2))
        self._difference_power = self._power.mean(axis=1) - self._mean_power + TINY
        self._length = length
        self._sources = SourceWatch(model, length)
        self._signal = np.empty((len(model.covariance), channels, 0), dtype=np.float32)
        self._residual = self._logs = self._history = self._signal
        self.ignore(np.zeros(channels, dtype=bool))

    def ignore(self, channels: np.ndarray) -> None:
        """Stop predicting from the channels in this mask, and resume from all others."""
        self._ignored = channels.copy()
        # A channel known to be faulty says nothing about the muscle under its neighbours.
        count = max(min(Residual.NEIGHBOURS, (~channels).sum() - 1), 1)
        closest = self._by_closeness[:, : count + channels.sum()]
        trusted_first = np.argsort(channels[closest], axis=1, kind="stable")[:, :count]
        self._neighbours = np.take_along_axis(closest, trusted_first, axis=1).T.copy()
        exact = Residuals.given(self._precision, channels)
        self._residuals = Residuals(exact.filters.astype(np.float32), exact.variance)
        self._recompute()
        # The generalised least-squares estimate of a signal added to every channel.
        weights = ~channels / exact.variance
        information = np.maximum((weights * exact.filters.sum(axis=2)).sum(axis=1), TINY)
        self._common_filter = (weights / information[:, None])[:, None].astype(np.float32)
        self._common_variance = 1 / information
        self._common_tolerated = self._common_variance + 2 * Residual.HARMLESS * self._typical_power

    def exchange(self, first: int, second: int) -> None:
        """Exchange two channels in the hops already seen."""
        self._history[:, [first, second]] = self._history[:, [second, first]]
        self._recompute()

    def loudness(self) -> np.ndarray:
        """(band, channel): log power over its usual, as far as its neighbours' did not move too."""
        logs = np.log(hop_power(self._signal) / self._power)
        nearest = np.array([logs.take(column, 1) for column in self._neighbours[:2]])
        return np.where(
            logs < 0,
            np.minimum(logs - np.minimum(nearest.min(axis=0), 0), 0),
            np.maximum(logs - np.maximum(nearest.max(axis=0), 0), 0),
        )

    def relative_correlation(self, among: np.ndarray | None = None) -> np.ndarray:
        """How like its closest other channel each is, as a share of what is usual on this head."""
        window = self._signal[1].astype(float)
        return largest_correlation(window @ window.T, among) / self._usual_correlation

    def read(self, bands: np.ndarray, broken: np.ndarray, bridged: np.ndarray) -> Reading:
        """Add a hop. The masks mark the channels that plainly hold no EEG, or share theirs."""
        kept = slice(-(WINDOW_HOPS - 1) * self._length, None)
        new = self._residuals.filters @ bands
        earlier = self._history[:, :, -Shared.HOPS * self._length :]
        self._history = np.concatenate([earlier, bands], axis=2)
        self._signal = self._history[:, :, -WINDOW_HOPS * self._length :]
        self._residual = np.concatenate([self._residual[:, :, kept], new], axis=2)
        logs = self._log_ratios(self._residuals, new)
        self._logs = np.concatenate([self._logs[:, :, 1 - WINDOW_HOPS :], logs], axis=2)
        return self._describe(
            *self._set_aside(broken),
            self._common_excess(bands, new, logs[:, :, 0]),
            broken | bridged,
        )

    def follow(self, reading: Reading, healthy: np.ndarray) -> None:
        """Move the usual residual of the `healthy` channels toward this hop's, within bounds."""
        drift = self._drift + Drift.STEP * (Drift.QUANTILE - (reading.rise < 0)) * healthy
        together = np.minimum(np.maximum(median(drift, 1), 0), Drift.MOST_TOGETHER)[:, None]
        self._drift = np.minimum(np.maximum(drift, Drift.LEAST), together + Drift.MOST_ALONE)
        self._usual_ratio = self._learned_ratio * np.exp(self._drift)

    def _unshared(self, residuals: Residuals, suspects: np.ndarray) -> np.ndarray:
        history = self._history
        neighbours = history[:, self._sharers[suspects]] * self._may_share[suspects, :, None]
        if self._is_average_referenced():
            neighbours = neighbours - neighbours.mean(axis=2, keepdims=True)
        residual = residuals.filters[:, suspects] @ history
        return unshared_power(history[:, suspects], residual, neighbours, self._length)

    def _is_average_referenced(self) -> bool:
        """Then every channel carries a share of each fault."""
        newest = self._history[1, :, -self._length :]
        return bool(
            np.square(newest.sum(axis=0)).sum() < 1e-3 * len(newest) * np.vdot(newest, newest)
        )

    def _recompute(self) -> None:
        self._residual = self._residuals.filters @ self._signal
        self._logs = self._log_ratios(self._residuals, self._residual)

    def _log_ratios(self, residuals: Residuals, residual: np.ndarray) -> np.ndarray:
        """Log residual power over its usual value, (band, channel, hop)."""
        hops = residual.shape[2] // self._length
        power = hop_power(residual.reshape(*residual.shape[:2], hops, self._length))
        return np.log(
            power / (residuals.variance * self._usual_ratio).astype(np.float32)[..., None]
        )

    def _common_excess(self, bands: np.ndarray, residual: np.ndarray, logs: np.ndarray) -> float:
        power = hop_power(self._common_filter @ residual)[:, 0]
        excess = np.log(power / self._common_tolerated).sum() / len(power)
        if excess <= 0:
            return -np.inf
        # That estimate leans on fine balances, which drifting gains upset; the plain mean does not.
        # And a failed reference leaves the differences alone, whereas a livelier brain does not.
        trusted = bands[:, ~self._ignored]
        mean = trusted.mean(axis=1, keepdims=True)
        power_rise = np.log(hop_power(trusted - mean).mean(axis=1) / self._difference_power).mean()
        excess -= max(power_rise, 0)
        plain = np.log(np.minimum(hop_power(mean)[:, 0], 4 * power) / self._mean_power).mean()
        louder = plain - max(power_rise, 0) > np.log(2)
        worst_channel = logs[:, ~self._ignored].mean(axis=0).max()
        beats_any_channel = np.log(power / self._common_variance).mean() > worst_channel - 0.3
        return float(excess) if louder and beats_any_channel else -np.inf

    def _set_aside(
        self, broken: np.ndarray
    ) -> tuple[Residuals, np.ndarray, np.ndarray, np.ndarray]:
        """Drop the worst channel from the prediction and repeat: it misleads its neighbours."""
        residuals, residual, logs = self._residuals, self._residual, self._logs
        free = ~self._ignored
        room = min(self._most_lost + 1, len(free) - 1) - np.count_nonzero(self._ignored)
        for count in range(min(room, SetAside.MOST)):
            by_hop = logs.sum(axis=0) / len(logs)
            lasting = _mean(by_hop)
            score = np.maximum(lasting, by_hop[:, -1] - SetAside.ONE_HOP)
            worst = int(np.where(free, score + 100 * broken, -np.inf).argmax())
            if not broken[worst]:
                excess = self._fresh_excess(worst, residuals, residual)
                if excess < SetAside.CLEAR and (
                    count >= SetAside.MOST_IN_DOUBT
                    or (
                        excess < SetAside.FRESH
                        and lasting[worst] - median(lasting[free], 0) < SetAside.LASTING
                    )
                ):
                    break
            free[worst] = False
            residuals, residual = residuals.without(worst, residual)
            logs = self._log_ratios(residuals, residual)
        return residuals, residual, logs, ~(free | self._ignored)

    def _fresh_excess(self, channel: int, residuals: Residuals, residual: np.ndarray) -> float:
        recent = slice(-RECENT_HOPS * self._length, None)
        own = residual[:, channel, recent]
        harmless = Residual.HARMLESS * hop_power(self._signal[:, channel, recent] - own)
        return float(
            across_bands(np.log(hop_power(own) / (residuals.variance[:, channel] + harmless)))
        )

    def _describe(
        self,
        residuals: Residuals,
        residual: np.ndarray,
        logs: np.ndarray,
        blamed: np.ndarray,
        common: float,
        condemned: np.ndarray,
    ) -> Reading:
        # Two views of every channel: the newest hop, and the mean of the window.
        views = np.array([logs[:, :, -1], _mean(logs)])
        shift = median(views[:, :, ~self._ignored], 2)[:, :, None]
        rise = views - shift
        nearby = np.maximum(_middle([rise.take(column, 2) for column in self._neighbours]), 0)
        excused = np.minimum(
            np.maximum(shift[0] + nearby[0], -Residual.MOST_TIGHTENED), _MOST_EXCUSED
        )

        expected = residuals.variance * self._usual_ratio
        power, lasting_power = expected * np.exp(views)
        muscle = nearby[0, -1] + shift[0, -1] - max(shift[0, 0, 0], 0)
        allowed = np.minimum(power[-1], expected[-1] * np.exp(muscle + Residual.MUSCLE_PEAK))
        usual = expected * np.exp(excused) + _MUSCLE_SPECTRUM * allowed * (
            muscle > Residual.MUSCLE_RISE
        )
        predicted = self._signal - residual
        predicted_power = hop_power(predicted.reshape(*logs.shape, self._length))
        newest_power = predicted_power[:, :, -1]
        proportion = Residual.PROPORTIONAL * np.minimum(expected / self._power, 1)
        tolerated = np.maximum(usual, proportion * newest_power)
        tolerated += Residual.HARMLESS * newest_power + _LEAK * power[1]
        excess = np.log(power / tolerated)
        tilt = np.maximum(np.log(lasting_power[-1] / lasting_power[0] / Residual.TILT), 0)
        suspicion = across_bands(excess, tilt)
        odd = (suspicion > Shared.FROM_EXCESS) & ~condemned
        (suspects,) = odd.nonzero()
        if len(suspects) and logs.shape[2] > 1:
            power[:, suspects] = np.minimum(power[:, suspects], self._unshared(residuals, suspects))
            excess = np.log(power / tolerated)
            suspicion = across_bands(excess, tilt)
        # Hop by hop for the whole head; a blink in one of them must not count for all.
        power_ratio = np.log(self._over_total_power @ predicted_power)[:, 0]
        power_rise = np.array([power_ratio[:, -1], _mean(power_ratio)]) - 0.3
        gain, gain_error = _slope(residual, predicted, predicted_power, lasting_power)
        sourced = self._sources.made(
            self._signal, residual, odd & (blamed | self._ignored), self._ignored, condemned
        )
        if sourced.any():
            suspicion[sourced], gain[sourced] = np.minimum(suspicion[sourced], 0), 1.0
            excess[:, sourced] = np.minimum(excess[:, sourced], 0)

        scores = (views[1] - shift[1] - np.minimum(nearby[1], _MOST_EXCUSED)) / self._spread
        deviation = np.maximum(scores.sum(axis=0) / np.sqrt(len(scores)), scores[0] - 1)
        recent = slice(-RECENT_HOPS * self._length, None)
        return Reading(
            deviation=np.maximum(deviation, np.abs(gain - 1) / np.hypot(gain_error, 0.06) - 1),
            excess=excess,
            rise=views[0],
            suspicion=suspicion,
            shift=shift[:, :, 0] - np.maximum(power_rise, 0),
            gain=gain,
            gain_error=gain_error,
            blamed=blamed,
            common=common,
            signal=self._signal[:, :, recent],
            residual=residual[:, :, recent],
            residuals=residuals,
            usual=usual,
        )


def largest_correlation(covariance: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Each channel's largest correlation with another, of those in the mask `among`."""
    scale = np.sqrt(covariance.diagonal()) + TINY
    correlation = np.abs(covariance) / np.outer(scale, scale)
    np.fill_diagonal(correlation, 0.0)
    return (correlation if among is None else correlation * among).max(axis=1)


def _mean(values: np.ndarray) -> np.ndarray:
    """Over a short last axis, where a product is several times quicker than a sum."""
    return values @ _equal_weights(values.shape[-1])


@cache
def _equal_weights(count: int) -> np.ndarray:
    return np.full(count, 1 / count, dtype=np.float32)


def _middle(values: list[np.ndarray]) -> np.ndarray:
    """The element-wise median of a few arrays (the lower one if even), faster than sorting."""
    for _ in range(len(values) // 2 + 1):
        largest, rest = values[0], []
        for value in values[1:]:
            rest.append(np.minimum(largest, value))
            largest = np.maximum(largest, value)
        values = rest
    return largest


def across_bands(excess: np.ndarray, tilt: np.ndarray | float = 0.0) -> np.ndarray:
    """One figure from the bands: all of them raised, or one by much more.

    Contact noise raises every band and pressure the lowest. The highest alone is usually muscle.
    """
    slow, middle, fast = excess
    middle = np.minimum(middle, np.maximum(slow, fast) + Residual.RHYTHM_ALONE)
    low, mid, top = Residual.WEIGHTS
    overall = low * slow + mid * middle + top * fast - Residual.TILT_DISCOUNT * tilt
    return np.maximum(
        overall, np.maximum(slow - Residual.SLOW_ALONE, fast - tilt - Residual.FAST_ALONE)
    )


def _slope(
    residual: np.ndarray, predicted: np.ndarray, predicted_power: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's slope on its prediction and its error, above the band that blinks fill."""
    information = _mean(predicted_power[1:]) * predicted.shape[2] / noise[1:]
    along = np.einsum("bct,bct->bc", predicted[1:], residual[1:]) / noise[1:]
    total = information.sum(axis=0) + TINY
    # About one sample in four is independent in these bands.
    return 1 + along.sum(axis=0) / total, np.sqrt(4 / total)
