"""Continuous output from sliding windows, frozen while the signal cannot be trusted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from timeflux_reliability.decoders.live.fitting import Fitted
from timeflux_reliability.dsp.buffers import Blocks, History
from timeflux_reliability.dsp.epoching import LONGEST_BRIDGE_SECONDS, Refusal
from timeflux_reliability.dsp.timing import Event, nanoseconds
from timeflux_reliability.trials.gate import disagreement, not_finite
from timeflux_reliability.trials.residuals import ResidualWatch, covariance
from timeflux_reliability.trials.trust import Trust


def decode(fitted: Fitted, epoch: np.ndarray) -> np.ndarray | Refusal:
    """The class probabilities for one (channel, time) epoch, or why there are none."""
    missing = fitted.used & ~np.isfinite(epoch).all(axis=1)
    if missing.any():
        return not_finite(fitted.calibration.setup.named(missing))
    try:
        return fitted.probabilities(epoch[None])[0]
    except Exception as error:  # a user's pipeline may raise anything, and the run must go on
        return Refusal("decoder_error", f"the decoder failed: {type(error).__name__}: {error}")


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
        self._watch: tuple[Fitted, ResidualWatch] | None = None

    def push(self, window: Window, trust: Trust, fitted: Fitted) -> None:
        """Add the window's row, or freeze."""
        self._begun = True
        result = (
            trust.refusal or self._flaw(window, trust, fitted) or decode(fitted, window.samples)
        )
        if isinstance(result, Refusal):
            self.freeze(window.stop, result)
            return
        if self._frozen is not None:
            self._frozen = None
            self._tell(Event(window.stop, "feedback_resumed"))
        self.rows.append((window.stop, result))

    def interrupt(self, time: int, refusal: Refusal) -> None:
        """Freeze, if there has been any feedback."""
        if self._begun:
            self.freeze(time, refusal)

    def freeze(self, time: int, refusal: Refusal) -> None:
        """Withhold feedback. Each new cause is told once."""
        if refusal.cause != self._frozen:
            self._frozen = refusal.cause
            data = {"reason": refusal.reason, "cause": refusal.cause}
            self._tell(Event(time, "feedback_frozen", data))

    def _flaw(self, window: Window, trust: Trust, fitted: Fitted) -> Refusal | None:
        if not window.whole:
            return Refusal("gap", "there is a gap in the signal")
        if fitted.norms is None:
            return None
        if self._watch is None or self._watch[0] is not fitted:
            self._watch = fitted, ResidualWatch(fitted.norms)
        setup, samples = fitted.calibration.setup, window.samples[fitted.used]
        judged = ~setup.mask(trust.settled)[fitted.used]
        if not np.isfinite(samples).all():
            return None
        excess = self._watch[1].excess(window.start, window.stop, covariance(samples), judged)
        return disagreement(setup.named(fitted.used)[excess.argmax()]) if excess.max() > 1 else None
