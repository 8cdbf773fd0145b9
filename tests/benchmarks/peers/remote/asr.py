"""meegkit's artifact subspace reconstruction, used online as its documentation asks."""

import time
from copy import deepcopy

import numpy as np
from meegkit.asr import ASR
from scipy import signal

_current = {}


class _HighPass:
    """ASR expects a signal without drift."""

    def __init__(self, rate):
        self._sections = signal.butter(2, 1, "highpass", fs=rate, output="sos")
        self._state = None

    def __call__(self, samples):
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sections)[:, :, None] * samples[0]
        filtered, self._state = signal.sosfilt(self._sections, samples, axis=0, zi=self._state)
        return np.ascontiguousarray(filtered.T)


def fit(samples, rate, cutoff=20):
    _current["fitted"] = ASR(sfreq=float(rate), cutoff=float(cutoff), method="euclid")
    _current["fitted"].fit(_HighPass(rate)(samples))
    restart()


def restart():
    """Begin another recording with the same calibration."""
    asr = deepcopy(_current["fitted"])
    _current.update(asr=asr, high_pass=_HighPass(asr.sfreq))


def clean(samples, chunk):
    """Continue the recording. The CPU seconds leave out the high-pass."""
    filtered, asr = _current["high_pass"](samples), _current["asr"]
    start = time.process_time()
    parts = [asr.transform(filtered[:, at : at + chunk]) for at in range(0, len(samples), chunk)]
    return {"seconds": time.process_time() - start, "samples": np.hstack(parts).T}
