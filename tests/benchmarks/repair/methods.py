"""The guard, HEAR and ASR. Each learns from a recording's start, and then cleans the rest."""

from copy import deepcopy

import mne
import numpy as np
from scipy import signal, stats

import timeflux_reliability as tr
from tests.benchmarks.peers.remote.high_pass import HighPass
from tests.benchmarks.peers.repair import asr
from timeflux_reliability.core.timing import sample_times
from timeflux_reliability.guard.stages import GuardStages

LEARNING_SECONDS = 42


class Method:
    """`run` takes a whole recording, and returns it as the method hands it on."""

    def __init__(self, names, positions, rate, samples):
        self.names, self.positions, self.rate = names, positions, rate
        self.start = round(LEARNING_SECONDS * rate)
        self.events = []
        self.learn(samples[: self.start])

    def learn(self, samples):
        """Calibrate."""

    def untreated(self, samples):
        """What `run` would return if it repaired nothing."""
        return samples


class LiveGuard(Method):
    def learn(self, samples):
        self._stages = GuardStages(self.names, self.rate)
        self._first = self._stages.push(sample_times(0, len(samples), self.rate), samples)

    def run(self, samples):
        times = sample_times(0, len(samples), self.rate)
        rest = deepcopy(self._stages).push(times[self.start :], samples[self.start :], True)
        self.events = self._first.events + rest.events
        return np.vstack([self._first.samples, rest.samples])


class Clean(Method):
    def run(self, samples):
        info = mne.create_info(self.names, self.rate, "eeg")
        raw = mne.io.RawArray(samples.T * 1e-6, info, verbose="error")
        return tr.clean(raw, progress=False).raw.get_data().T * 1e6


class HighPassed(Method):
    def untreated(self, samples):
        return HighPass(self.rate)(np.nan_to_num(samples)).T


class Hear(HighPassed):
    """Kobler, Sburlea, Mondini and Mueller-Putz, EMBC 2019, in its causal form.

    A channel's variance is smoothed exponentially, with 90% of the weight on the last 0.25 s. The
    probability of an artefact is a normal distribution function of its root, centred on three times
    the value at rest and as wide as that value. By that probability the channel is blended toward
    its four nearest neighbours, each weighed by the inverse of its distance.
    """

    def learn(self, samples):
        self._at_rest = self._magnitude(self.untreated(samples)).mean(axis=0) + 1e-9
        apart = np.linalg.norm(self.positions[:, None] - self.positions, axis=2)
        np.fill_diagonal(apart, np.inf)
        weights = (apart.argsort(axis=1).argsort(axis=1) < 4) / np.maximum(apart, 1e-3)
        self._interpolation = weights / weights.sum(axis=1, keepdims=True)

    def _magnitude(self, filtered):
        kept = 0.1 ** (1 / (0.25 * self.rate))
        return np.sqrt(signal.lfilter([1 - kept], [1, -kept], filtered**2, axis=0))

    def run(self, samples):
        filtered = self.untreated(samples)
        artefact = stats.norm.cdf(self._magnitude(filtered) / self._at_rest - 3)
        return artefact * (filtered @ self._interpolation.T) + (1 - artefact) * filtered


class Asr(HighPassed):
    """meegkit's, at its default cutoff of 5, in the process of a `Peer`."""

    def __init__(self, peer, *arguments):
        self._peer = peer
        super().__init__(*arguments)

    def learn(self, samples):
        self._calibration = samples

    def run(self, samples):
        return asr(self._peer, 5, self._calibration, self.rate, samples)
