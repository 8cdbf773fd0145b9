"""Every peer expects a signal without drift."""

import numpy as np
from scipy import signal


class HighPass:
    """Causal, at 1 Hz. Takes (time, channel) and gives (channel, time), as the peers want it."""

    def __init__(self, rate):
        self._sections = signal.butter(2, 1, "highpass", fs=rate, output="sos")
        self._state = None

    def __call__(self, samples):
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sections)[:, :, None] * samples[0]
        filtered, self._state = signal.sosfilt(self._sections, samples, axis=0, zi=self._state)
        return np.ascontiguousarray(filtered.T)
