"""pyRiemann's Potato, which says that a stretch of signal is abnormal but not where."""

import numpy as np
from pyriemann.artifact_detection import Potato
from pyriemann.estimation import Covariances
from scipy import signal

_WINDOW_SECONDS = 2


def _covariances(samples, rate):
    sections = signal.butter(4, (1, 35), "bandpass", fs=rate, output="sos")
    filtered = signal.sosfilt(sections, samples - samples[0], axis=0).T
    step, length = round(rate), round(_WINDOW_SECONDS * rate)
    stops = np.arange(length, len(samples) + 1, step)
    windows = np.array([filtered[:, stop - length : stop] for stop in stops])
    return stops / rate, Covariances("lwf").transform(windows)


def judge(calibration, runs, rate):
    """The z-score (run, second) of the last two seconds; the Potato rejects from 3 up."""
    potato = Potato().fit(_covariances(calibration, rate)[1])
    times, covariances = zip(*(_covariances(run, rate) for run in runs), strict=True)
    return {"times": times[0], "scores": [potato.transform(some) for some in covariances]}
