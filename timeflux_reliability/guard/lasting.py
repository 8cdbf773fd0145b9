"""The test against sources in the head, for errors that last long enough to become findings."""

import numpy as np

from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.guard.covariance import hop_power
from timeflux_reliability.guard.sources import Explanations, Lead
from timeflux_reliability.guard.tuning import Lasting, Sources


def periodicity(waves: np.ndarray, hop: int) -> np.ndarray:
    """How well each row of (suspect, time) repeats itself after 0.1 to 0.4 s, from -1 to 1."""
    recent = waves[:, -Lasting.HOPS * hop :]
    lags = slice(round(0.4 * hop), round(1.6 * hop) + 1)
    earlier = np.lib.stride_tricks.sliding_window_view(waves, recent.shape[1], axis=1)[:, ::-1]
    earlier = earlier[:, lags]
    products = (earlier @ recent[:, :, None])[:, :, 0] / recent.shape[1]
    sizes = np.sqrt(hop_power(earlier) * hop_power(recent)[:, None])
    return (products / sizes).max(axis=1, initial=0)


class SourceWatch:
    """Finds the channels whose error of the last second a source explains better.

    Args:
        model: The baseline.
        length: The samples in a hop of each band.
    """

    def __init__(self, model: BaselineModel, length: int) -> None:
        self._length, self._hops = length, 0
        self._power = np.einsum("bii->bi", model.covariance)
        self._scale = np.median(self._power, axis=1)[:, None, None] ** -0.5
        self._explanations = Explanations(model.broadband_covariance(), model.positions)
        self._made = np.zeros(len(model.names), dtype=bool)

    def made(
        self,
        signal: np.ndarray,
        residual: np.ndarray,
        odd: np.ndarray,
        faulty: np.ndarray,
        broken: np.ndarray,
    ) -> np.ndarray:
        """Which `odd` channels carry a source. The signals are (band, channel, time)."""
        self._hops += 1
        self._made = self._made & odd
        if not odd.any():
            return self._made
        recent = signal[:, :, -Lasting.HOPS * self._length :]
        # A patch of loose electrodes lacks a part of the EEG, which has the map of a source.
        tested = odd & (hop_power(recent) > Lasting.LOUDER * self._power).any(axis=0)
        self._made &= tested
        # The faulty take turns, so that a bad cap costs no hop much.
        tested &= ~faulty | ((np.arange(len(odd)) + self._hops) % Lasting.HOPS == 0) | self._made
        suspects = np.flatnonzero(tested).tolist()
        aside = frozenset(np.flatnonzero((faulty | broken) & ~tested).tolist())
        if not suspects or len(odd) - len(suspects) - len(aside) < Sources.FEWEST_CHANNELS - 1:
            return self._made
        is_rhythm = periodicity(residual[:, suspects].sum(axis=0), self._length) > Lasting.PERIODIC
        doubts = dict(zip(suspects, np.where(is_rhythm, *Lasting.DOUBTS), strict=True))

        def stands(channel: int, lead: Lead) -> float:
            return lead.lead + doubts[channel]

        samples = np.hstack(recent * self._scale).T
        for channel, lead in self._explanations.contest(samples, suspects, stands, aside).items():
            self._made[channel] = stands(channel, lead) <= 0
        return self._made
