"""Spontaneous EEG: cortical 1/f activity, rhythms, blinks, mains and the electrodes' own noise."""

from itertools import groupby

import numpy as np

from timeflux_reliability.dsp.filters import band_sections
from timeflux_reliability.simulation.head import (
    CORTEX_RADIUS,
    even_sites,
    lead_field,
    pattern,
    scalp_sites,
)
from timeflux_reliability.simulation.noise import Noise, eeg_band, pink_noise, power_law_sections

# Sizes are standard deviations in microvolts.
_CORTEX_SIZE = 7.5
_CORTEX_EXPONENT = 1.3
_CORTEX_DIPOLES = 500
_REFERENCE_POWER = 0.9  # what the reference itself picks up, against the cortex at Cz
_ELECTRODE_SIZE = 1.2
_AMPLIFIER_DENSITY = 0.1  # microvolts per root hertz
_MAINS_SIZE = 2.0
_BLINK_PEAK = 130.0
_NEAR_EYE = 3.0  # the largest blink anywhere, over that at Fp1
_BLINK_SECONDS = 0.4
_BLINK_INTERVAL = 6.0

# The electrode that each rhythm lies under, its band in Hz, and its size there.
_RHYTHM_RADIUS = 0.62  # a wide patch of cortex looks like one deep dipole
_MOTOR_SITES = ("C3", "C4", "Cz", "C5", "C6")
RHYTHMS = [
    *[(site, 9.0, 11.0, 7.0) for site in ("PO3", "PO4", "Oz")],
    ("Fz", 5.0, 7.0, 3.0),
    *[(site, 10.0, 13.0, 6.0 if site in ("C3", "C4") else 3.0) for site in _MOTOR_SITES],
    *[(site, 18.0, 24.0, 2.0) for site in _MOTOR_SITES],
]


class _Wander:
    """Smooth random courses with a standard deviation of 1: each is a sum of slow sinusoids."""

    def __init__(
        self, count: int, shortest: float, longest: float, random: np.random.Generator
    ) -> None:
        self._speeds = 2 * np.pi / (shortest * (longest / shortest) ** random.random((4, count)))
        self._phases = random.uniform(0, 2 * np.pi, (4, count))

    def _at(self, second: float) -> np.ndarray:
        return np.sin(self._speeds * second + self._phases).sum(axis=0) / np.sqrt(2)

    def __call__(self, seconds: np.ndarray) -> np.ndarray:
        """The courses (time, course) over a block so short that they are straight in it."""
        return np.linspace(self._at(seconds[0]), self._at(seconds[-1]), len(seconds))


def _cortex_modes(sites: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A mixing (mode, channel) with the covariance of a folded cortex, coherent at three scales."""
    outward = even_sites(_CORTEX_DIPOLES)
    moments = outward + 0.5 * random.standard_normal(outward.shape)
    field = lead_field(np.vstack([scalp_sites(["Cz"]), sites]), CORTEX_RADIUS * outward, moments)
    apart = 1 - outward @ outward.T
    coherence = np.eye(len(outward)) + 0.25 * np.exp(-apart / 0.05) + 0.1 * np.exp(-apart / 0.5)
    covariance = field @ coherence @ field.T
    variances, modes = np.linalg.eigh(covariance[1:, 1:] / covariance[0, 0] + _REFERENCE_POWER)
    # An eigenvector's sign differs between linear algebra libraries.
    modes *= np.sign(modes[np.abs(modes).argmax(axis=0), np.arange(len(modes))])
    return (modes * np.sqrt(np.maximum(variances, 0))).T


def _blink_pattern(sites: np.ndarray) -> np.ndarray:
    """The eyes lie outside the skull, so their field is that of two dipoles in open space."""
    offsets = np.vstack([scalp_sites(["Fp1"]), sites])[:, None] - np.array(
        [[-0.3, 0.75, -0.55], [0.3, 0.75, -0.55]]
    )
    field = (offsets @ [0.0, 0.5, 0.85] / np.linalg.norm(offsets, axis=2) ** 3).sum(axis=1)
    # An eye is no point: the electrodes beside it would otherwise see blinks of 2 mV.
    return np.clip(field[1:] / field[0], -_NEAR_EYE, _NEAR_EYE)


class Background:
    """Draws consecutive short blocks of spontaneous EEG.

    Args:
        sites: Unit vectors to the electrodes.
        rate: Samples a second.
        seed: Picks the cortex's folds, the electrodes' quality and every time course.
        mains: The mains frequency in Hz, or 0 for none.
        drift: Whether gains, levels and offsets wander, as healthy ones do over hours.
    """

    def __init__(
        self, sites: np.ndarray, rate: float, seed: int, mains: float, drift: bool
    ) -> None:
        # Each part has its own generator, so that the cap's size does not change the others.
        folds, cortex, rhythms, electrodes, self._eyes, slow = np.random.default_rng(seed).spawn(6)
        count = len(sites)
        self._rate, self._electrodes = rate, electrodes
        self._modes = _CORTEX_SIZE * _cortex_modes(sites, folds)
        shape = power_law_sections(rate, _CORTEX_EXPONENT)
        self._cortex = Noise(shape, count, rate, cortex, eeg_band(rate))
        self._cortex_swell = _Wander(count, 3, 60, cortex)
        self._rhythms = [
            Noise(band_sections(low, high, rate, order=2), len(list(group)), rate, rhythms)
            for (low, high), group in groupby(RHYTHMS, key=lambda rhythm: rhythm[1:3])
        ]
        self._rhythm_maps = np.array(
            [size * pattern(sites, at, _RHYTHM_RADIUS) for at, _, _, size in RHYTHMS]
        )
        self._rhythm_swell = _Wander(len(RHYTHMS), 3, 30, rhythms)
        self._contact = electrodes.lognormal(0, 0.3, count)
        self._contact_noise = pink_noise(count, rate, electrodes)
        self._mains = mains if mains < rate / 2 else 0.0
        self._blink_map = _BLINK_PEAK * _blink_pattern(sites)
        self._blink = self._next_blink(0.0)
        self._drift = _Wander(3 * count + len(RHYTHMS) + 1, 1200, 10_000, slow) if drift else None

    def draw(self, seconds: np.ndarray, rhythm_gains: np.ndarray) -> np.ndarray:
        """Microvolts (time, channel) at `seconds`; `rhythm_gains` (time, rhythm) scale RHYTHMS."""
        count, channels = len(seconds), len(self._contact)
        cortex = self._cortex.draw(count) * np.exp(0.12 * self._cortex_swell(seconds))
        rhythms = np.hstack([rhythm.draw(count) for rhythm in self._rhythms])
        rhythms *= rhythm_gains * np.exp(0.2 * self._rhythm_swell(seconds))
        hum = np.sqrt(2) * _MAINS_SIZE * np.sin(2 * np.pi * self._mains * seconds)[:, None]
        noise = self._contact * (_ELECTRODE_SIZE * self._contact_noise.draw(count) + hum)
        hiss = self._electrodes.standard_normal((count, channels))
        noise += _AMPLIFIER_DENSITY * np.sqrt(self._rate / 2) * hiss
        body = self._blinks(seconds)[:, None] * self._blink_map
        if self._drift is None:
            return body + cortex @ self._modes + rhythms @ self._rhythm_maps + noise
        gain, contact, offset, arousal, level = np.split(
            self._drift(seconds), [channels, 2 * channels, 3 * channels, -1], axis=1
        )
        body += (cortex * np.exp(0.15 * level)) @ self._modes
        body += (rhythms * np.exp(0.2 * arousal)) @ self._rhythm_maps
        return body * np.exp(0.02 * gain) + noise * np.exp(0.12 * contact) + 1000.0 * offset

    def _next_blink(self, after: float) -> tuple[float, float]:
        wait = 1.0 + self._eyes.exponential(_BLINK_INTERVAL - 1.0)
        return after + wait, self._eyes.lognormal(0, 0.25)

    def _blinks(self, seconds: np.ndarray) -> np.ndarray:
        onset, size = self._blink
        phase = np.clip((seconds - onset) / _BLINK_SECONDS, 0, 1)
        if phase[-1] == 1:
            self._blink = self._next_blink(onset + _BLINK_SECONDS)
        # The lid closes faster than it opens.
        return size * np.sin(np.pi * phase**0.75) ** 2
