"""Continuous output from sliding windows, frozen while the signal cannot be trusted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from timeflux_reliability.core.events import Event, Label
from timeflux_reliability.core.timing import nanoseconds
from timeflux_reliability.dsp.buffers import Blocks, History
from timeflux_reliability.dsp.epoching import LONGEST_BRIDGE_SECONDS, Refusal
from timeflux_reliability.online.fitting import Fitted
from timeflux_reliability.online.prediction import Predictor
from timeflux_reliability.trials.trust import Trust

_GAP = Refusal("gap", "there is a gap in the signal")


@dataclass(frozen=True)
class Window:
    """(channel, time) samples from `start` to `stop`. `whole` is False if a gap lies within."""

    start: int
    stop: int
    samples: np.ndarray
    whole: bool


class SlidingWindows:
    """The last `seconds` of a stream, every `step` seconds."""

    def __init__(self, seconds: float, step: float, rate: float, channels: int) -> None:
        count = max(round(seconds * rate), 2)
        self._history = History(count, channels)
        self._blocks = Blocks(max(round(step * rate), 1), channels)
        self._longest_step = nanoseconds(LONGEST_BRIDGE_SECONDS + 1e-4 + 1 / rate)

    def push(self, times: np.ndarray, samples: np.ndarray) -> Iterator[Window]:
        """Yield the windows that this chunk completes."""
        history = self._history
        for block in self._blocks.push(times, samples):
            history.append(*block)
            if len(history) == history.capacity:
                stamps = history.times
                whole = bool(np.diff(stamps).max() <= self._longest_step)
                yield Window(int(stamps[0]), int(stamps[-1]), history.samples.T.copy(), whole)


class Feedback:
    """Decodes windows, and tells when it freezes and resumes.

    Attributes:
        rows: (time, probabilities) not yet taken.
    """

    def __init__(self, tell: Callable[[Event], None]) -> None:
        self.rows: list[tuple[int, np.ndarray]] = []
        self._tell = tell
        self._frozen: str | None = None
        self._begun = False
        self._interrupted: int | None = None
        self._predictor = Predictor(gates=True)

    def push(self, window: Window, trust: Trust, fitted: Fitted) -> None:
        """Add the window's row, or freeze."""
        if self._interrupted is not None and window.stop <= self._interrupted:
            return  # its last samples were held back through an outage, and are stale now
        self._begun = True
        refusal = trust.refusal or (None if window.whole else _GAP)
        result = refusal or self._predictor(fitted, window.stop, window.samples, trust)
        if isinstance(result, Refusal):
            self.freeze(window.stop, result)
            return
        if self._frozen is not None:
            self._frozen = None
            self._tell(Event(window.stop, Label.FEEDBACK_RESUMED))
        self.rows.append((window.stop, result))

    def interrupt(self, time: int, refusal: Refusal) -> None:
        """Freeze, if there has been any feedback."""
        self._interrupted = time
        if self._begun:
            self.freeze(time, refusal)

    def freeze(self, time: int, refusal: Refusal) -> None:
        """Withhold feedback. Each new cause is told once."""
        if refusal.cause != self._frozen:
            self._frozen = refusal.cause
            data = {"reason": refusal.reason, "cause": refusal.cause}
            self._tell(Event(time, Label.FEEDBACK_FROZEN, data))
