"""Adds faults and focal brain activity to one recording, and measures what a method leaves."""

from typing import NamedTuple

import numpy as np

from tests.support import focal
from timeflux_reliability.core.cap import fault_spans
from timeflux_reliability.core.timing import SECOND

# Seconds that the noise lasts, its size in standard deviations, and seconds from one to the next.
NOISES = {"burst": (0.3, 3, 4), "onset": (5, 3, 12), "faint": (5, 1, 12)}
MOST_LOSS, LOUDER = 0.1, 1.5
# Mending these is meant to make a channel louder.
_TOO_QUIET = ("flat", "clipped", "missing", "gain", "swapped")
_LONGEST_SECONDS = 120
_SHOWN_SECONDS = (1, 2)


class Case(NamedTuple):
    """One figure, and the traces (given, output, wanted) of its channel around it."""

    figure: float
    title: str
    rate: float
    traces: np.ndarray


class Trials:
    def __init__(self, eeg, method, seed):
        self._eeg, self._method, self._seed = eeg, method, seed
        self._samples = eeg.samples[: round(_LONGEST_SECONDS * eeg.rate)]
        self._plain = None

    def noise(self, kind):
        """The dB by which the error of each fault's first second is lowered."""
        seconds, size, every = NOISES[kind]
        rate, random = self._eeg.rate, np.random.default_rng(self._seed)
        levels = focal.eeg_part(self._samples, rate).std(axis=0)
        given, struck = self._samples.copy(), []
        for first in self._onsets(seconds, every, random):
            channel = random.integers(len(levels))
            noise = focal.contact_noise(seconds, rate, size * levels[channel], random)
            given[first : first + len(noise), channel] += noise
            struck.append((first, channel))
        truth, faulty = (self._method.untreated(one) for one in (self._samples, given))
        output = self._method.run(given)
        added, left = (focal.eeg_part(one - truth, rate) for one in (faulty, output))
        for first, channel in struck:
            scored = slice(first, first + round(rate)), channel
            gained = focal.decibels_gained(added[scored], left[scored])
            yield self._case(gained, first, channel, faulty, output, truth)

    def spikes(self):
        """The share of its peak that each spike loses."""
        wave = focal.spike_and_wave(self._eeg.rate)
        peak = np.abs(wave).argmax()
        return self._sources(wave, 3, 1, lambda added, left: 1 - left[peak] / added[peak])

    def rhythms(self):
        """The share of its amplitude that each rhythm loses."""
        wave = focal.slowing_rhythm(self._eeg.rate)
        return self._sources(wave, 35, 2, lambda added, left: 1 - left @ added / (added @ added))

    def untouched(self):
        """The share of the power that is changed, and the seconds that are made louder."""
        eeg, method = self._eeg, self._method
        given, output = method.untreated(eeg.samples), method.run(eeg.samples)
        scalp = np.isfinite(eeg.positions[:, 0]) | np.isnan(eeg.positions).all()
        change, power = (
            np.square(focal.eeg_part(one, eeg.rate)[method.start :]) * scalp
            for one in (output - given, given)
        )
        row, channel = np.unravel_index(change.argmax(), change.shape)
        share = change.sum() / power.sum()
        changed = self._case(share, method.start + row, channel, given, output, given)
        loudness = focal.loudness_by_second(given, output, eeg.rate)
        for span in fault_spans(sorted(method.events, key=lambda event: event.time)):
            if span.channel and span.event.data["cause"] in _TOO_QUIET:
                stop = span.stop and span.stop // SECOND + 2
                loudness[span.event.time // SECOND : stop, eeg.names.index(span.channel)] = 1
        louder = [
            self._case(loudness[at, channel], at * round(eeg.rate), channel, given, output, given)
            for at, channel in np.argwhere(loudness > LOUDER)
        ]
        return changed, louder

    def _onsets(self, seconds, every, random):
        rate = self._eeg.rate
        last = len(self._samples) - (seconds + 2) * rate
        firsts = np.arange(self._method.start + rate, last, every * rate)
        return np.round(firsts + random.uniform(0, rate, len(firsts))).astype(int)

    def _sources(self, wave, every, passes, loss):
        eeg, method, random = self._eeg, self._method, np.random.default_rng(self._seed)
        if not eeg.is_placed:
            return
        if self._plain is None:
            self._plain = method.run(self._samples), focal.dipole_fields(eeg.positions)
        plain, fields = self._plain
        for _ in range(passes):
            given, struck = self._samples.copy(), []
            for first in self._onsets(len(wave) / eeg.rate, every, random):
                field = focal.focal_field(fields, eeg.positions, random)
                given[first : first + len(wave)] += np.outer(wave, field)
                struck.append((first, field.argmax()))
            wanted, output = method.untreated(given), method.run(given)
            added, left = wanted - method.untreated(self._samples), output - plain
            for first, channel in struck:
                scored = slice(first, first + len(wave)), channel
                at = first + np.abs(left - added)[scored].argmax()
                lost = loss(added[scored], left[scored])
                yield self._case(lost, at, channel, wanted, output, wanted)

    def _case(self, figure, row, channel, *signals):
        eeg = self._eeg
        before, after = (round(seconds * eeg.rate) for seconds in _SHOWN_SECONDS)
        traces = np.array([one[max(row - before, 0) : row + after, channel] for one in signals])
        title = f"{eeg.title}\n{eeg.names[channel]} at {row / eeg.rate:.1f} s"
        return Case(float(figure), title, eeg.rate, traces)
