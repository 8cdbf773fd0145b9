"""Seeded, endless noise whose values do not depend on how many are drawn at a time."""

import numpy as np
from scipy import signal

from timeflux_reliability.dsp.filters import band_sections

LOWEST_FREQUENCY = 0.1
_SETTLING_SECONDS = 5


def eeg_band(rate: float) -> np.ndarray:
    """Sections of the 1-40 Hz filter in which the sizes of EEG and noise are compared."""
    return band_sections(1.0, min(40.0, 0.45 * rate), rate)


def power_law_sections(rate: float, exponent: float = 1.0) -> np.ndarray:
    """A filter whose power falls as 1 / f**exponent (0 to 2): a pole and a zero every octave."""
    corners = LOWEST_FREQUENCY * 2.0 ** np.arange(np.log2(rate / LOWEST_FREQUENCY) + 1)
    poles = np.exp(-2 * np.pi * corners / rate)
    return signal.zpk2sos(poles ** (2 ** (exponent / 2)), poles, 1.0)


class Noise:
    """Independent Gaussian noises, shaped by `sections`.

    Their standard deviation is 1, measured after the filter `band` if one is given.
    """

    def __init__(
        self,
        sections: np.ndarray,
        channels: int,
        rate: float,
        random: np.random.Generator,
        band: np.ndarray | None = None,
    ) -> None:
        self._sections, self._channels, self._random = sections, channels, random
        measured = sections if band is None else np.vstack([sections, band])
        impulse = signal.unit_impulse(round(30 * rate))
        self._gain = 1 / np.linalg.norm(signal.sosfilt(measured, impulse))
        self._state = np.zeros((len(sections), 2, channels))
        self.draw(round(_SETTLING_SECONDS * rate))

    def draw(self, count: int) -> np.ndarray:
        """The next `count` samples, as (time, channel)."""
        white = self._random.standard_normal((count, self._channels))
        if not count:
            return white
        shaped, self._state = signal.sosfilt(self._sections, white, axis=0, zi=self._state)
        return shaped * self._gain


def pink_noise(channels: int, rate: float, random: np.random.Generator) -> Noise:
    """Pink noise with a standard deviation of 1 in 1-40 Hz."""
    return Noise(power_law_sections(rate), channels, rate, random, eeg_band(rate))


def band_noise(
    low: float, high: float, channels: int, rate: float, random: np.random.Generator
) -> Noise:
    """Pink noise confined to `low` to `high` Hz, with a standard deviation of 1 in 1-40 Hz."""
    sections = np.vstack([power_law_sections(rate), band_sections(low, high, rate)])
    return Noise(sections, channels, rate, random, eeg_band(rate))
