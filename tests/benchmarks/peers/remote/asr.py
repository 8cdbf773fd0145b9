"""meegkit's artifact subspace reconstruction, used online as its documentation asks."""

import time
from copy import deepcopy

import numpy as np
from meegkit.asr import ASR

from .high_pass import HighPass

_CHUNK_SECONDS = 1  # as in its example: a median over shorter chunks overlooks a blink
_fitted, _current = {}, {}


def fit(samples, rate, cutoff=20):
    """Calibrate, and begin a recording."""
    key = hash(samples.tobytes()), cutoff
    if key not in _fitted:
        _fitted[key] = ASR(sfreq=float(rate), cutoff=float(cutoff), method="euclid")
        _fitted[key].fit(HighPass(rate)(samples))
    _current.update(asr=deepcopy(_fitted[key]), high_pass=HighPass(rate))


def clean(samples, chunk):
    """Continue the recording. The CPU seconds leave out the high-pass."""
    filtered, asr = _current["high_pass"](samples), _current["asr"]
    start = time.process_time()
    parts = [asr.transform(filtered[:, at : at + chunk]) for at in range(0, len(samples), chunk)]
    return {"seconds": time.process_time() - start, "samples": np.hstack(parts).T}


def whole_run(calibration, samples, rate, cutoff):
    fit(calibration, rate, cutoff)
    return {"samples": clean(samples, round(_CHUNK_SECONDS * rate))["samples"].astype(np.float32)}
