"""Movement-related desynchronisation (MRD), after Cisotto and Pupolin."""

from bisect import insort
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from timeflux_reliability.core.events import Event, Label, names_of
from timeflux_reliability.core.timing import SECOND, nanoseconds
from timeflux_reliability.decoders.band_power import STEPS_A_SECOND, BandPower, RestNorms
from timeflux_reliability.dsp.buffers import History
from timeflux_reliability.dsp.epoching import Refusal
from timeflux_reliability.errors import InputError, near_match, require_number
from timeflux_reliability.head.names import find_name
from timeflux_reliability.trials.trust import TrustLog

LEAST_REST_SECONDS = 5
LONGEST_REST_SECONDS = 600

_LATEST_MARKER = SECOND
_REBOUND = SECOND  # the rhythm overshoots for so long after a movement
_KEPT_EVERY = 4  # windows overlap so much that the norms need no more
_MOST_WAITING = 4096
_PLAUSIBLE_POWER = (1 / 300, 50)  # as a share of the mean at rest
_COMMANDS = (Label.CALIBRATION_STARTS, Label.CALIBRATION_STOPS, Label.RECALIBRATE)
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class MrdSettings:
    """The parameters of the Mrd node, which describes them.

    With `robust` off, the rest keeps its outliers and no power is too large for feedback, as in
    the paper's untreated case.
    """

    channels: Sequence[str] = ("C3", "C4")
    low: float = 7.0
    high: float = 14.0
    window: float = 0.5
    rest: float = 40.0
    labels: Sequence[str] = ("move",)
    trial: float = 3.0
    robust: bool = True

    def __post_init__(self) -> None:
        require_number("high", self.high, low=require_number("low", self.low, low=0.1) + 0.5)
        require_number("trial", self.trial, require_number("window", self.window, 0.05, 10), 60)
        require_number("rest", self.rest, 2 * LEAST_REST_SECONDS, LONGEST_REST_SECONDS)
        if not self.channels:
            raise InputError("channels must name at least one channel for the feedback.")


class MrdStep(NamedTuple):
    """Each channel's z-score, NaN where untrustworthy; and the feedback, NaN while withheld."""

    time: int
    z: np.ndarray
    feedback: float


@dataclass
class MrdOutput:
    """What a chunk gave. There are no steps before the first rest has been learned."""

    steps: list[MrdStep] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    maps: list[tuple[int, dict[str, np.ndarray]]] = field(default_factory=list)


class MrdMeter:
    """Band power as a z-score against rest: the more negative, the stronger the desynchronisation.

    Tell it events (`hear`) and reliabilities (`trust.push`) before the samples that they concern.
    Markers may be a second late: each acts a second after its stamp.
    """

    def __init__(self, names: Sequence[str], rate: float, settings: MrdSettings) -> None:
        self.names, self.settings = list(names), settings
        self.norms: RestNorms | None = None
        self.trust = TrustLog()
        self._chosen = [self._find(name) for name in settings.channels]
        self._power = BandPower(rate, len(names), settings.low, settings.high, settings.window)
        self._window = nanoseconds(settings.window)
        self._ringing = nanoseconds(1 / (settings.high - settings.low))
        self.rate = float(min(rate, STEPS_A_SECOND))
        self._kept_a_second = self.rate / _KEPT_EVERY
        self._kept = History(round((LONGEST_REST_SECONDS + 5) * self._kept_a_second), len(names))
        self._steps = 0
        self._agenda: list[tuple[int, Event]] = []
        self._cues: deque[int] = deque(maxlen=_MOST_WAITING)
        self._clear_from = np.zeros(len(names), dtype=np.int64)
        self._rest: tuple[int, int] | None = None
        self._frozen: str | None = None
        self._moving_sum, self._moving_count = np.zeros((2, len(names)))

    def _find(self, name: str) -> int:
        index = find_name(name, self.names)
        if index is None:
            raise InputError(
                f"The feedback channel {name!r} is not among {', '.join(self.names)}."
                f"{near_match(name, self.names)} Name some with the Mrd node's `channels` "
                "(in the graph mrd, -e FEEDBACK_CHANNELS=A,B)."
            )
        return index

    def hear(self, events: Iterable[Event]) -> None:
        """Take markers, commands, and the events of the scorer and the pop remover."""
        for event in events:
            self._power.breaks.hear(event)
            if event.label in (Label.BLANK_STARTS, Label.BLANK_STOPS):
                delay = 0
            elif event.label in _COMMANDS:
                delay = _LATEST_MARKER
            elif event.label in self.settings.labels:
                self._cues.append(event.time)
                delay = nanoseconds(self.settings.trial) + _LATEST_MARKER
            else:
                self.trust.hear(event)
                continue
            insort(self._agenda, (event.time + delay, event), key=lambda item: item[0])
            del self._agenda[_MOST_WAITING:]

    def lose_stream(self, time: int) -> Event:
        """Freeze the feedback now: no step will come to do it."""
        self._frozen = "stream_lost"
        return Event(
            time, Label.FEEDBACK_FROZEN, {"reason": "the stream is lost", "cause": self._frozen}
        )

    def push(self, times: np.ndarray, samples: np.ndarray) -> MrdOutput:
        """Take broadband (time, channel) microvolts."""
        output = MrdOutput()
        if len(times) and self._rest is None and self.norms is None:
            self._begin_rest(int(times[0]), self.settings.rest)
        for time, power in self._power.push(times, samples):
            while self._agenda and self._agenda[0][0] <= time:
                self._obey(time, self._agenda.pop(0)[1], output)
            if self._rest and time >= self._rest[1] + _LATEST_MARKER:
                self._learn_rest(time, *self._rest, output)
            self._step(time, power, output)
        return output

    def maps(self) -> dict[str, np.ndarray]:
        """Each channel's mean power at `rest` and during `movement`, and the `mrd` they give."""
        unknown = np.full(len(self.names), np.nan)
        norms = self.norms or RestNorms(unknown, unknown)
        movement = self._moving_sum / np.where(self._moving_count, self._moving_count, np.nan)
        return {"rest": norms.mean, "movement": movement, "mrd": norms.z(movement)}

    def _begin_rest(self, time: int, seconds: float) -> None:
        self._rest = (time, time + nanoseconds(seconds))

    def _obey(self, now: int, event: Event, output: MrdOutput) -> None:
        if event.label == Label.CALIBRATION_STARTS:
            self._begin_rest(event.time, LONGEST_REST_SECONDS)
        elif event.label == Label.RECALIBRATE:
            self._begin_rest(event.time, self.settings.rest)
        elif event.label == Label.CALIBRATION_STOPS:
            self._rest = self._rest and (self._rest[0], event.time)
        elif event.label == Label.BLANK_STARTS:
            self._clear_from[self._mask(frozenset(names_of(event.data)))] = _NEVER
        elif event.label == Label.BLANK_STOPS:
            # A window that still held zeros would read as desynchronisation.
            clear = event.time + self._ringing + self._window
            self._clear_from[self._mask(frozenset(names_of(event.data)))] = clear
        else:
            stop = event.time + nanoseconds(self.settings.trial)
            powers = self._kept.between(event.time + self._window, stop)[1]
            self._moving_sum += np.nansum(powers, axis=0)
            self._moving_count += np.isfinite(powers).sum(axis=0)
            if self.norms is not None:
                output.maps.append((now, self.maps()))

    def _mask(self, channels: frozenset[str]) -> np.ndarray:
        return np.array([name in channels for name in self.names])

    def _learn_rest(self, now: int, start: int, stop: int, output: MrdOutput) -> None:
        times, powers = self._kept.between(start + self._window, stop)
        resting = np.ones(len(times), dtype=bool)
        reach = nanoseconds(self.settings.trial) + _REBOUND + self._window
        for cue in self._cues:
            resting &= (times < cue) | (times > cue + reach)
        least = round(LEAST_REST_SECONDS * self._kept_a_second)
        margin = round(self.settings.window * self._kept_a_second) if self.settings.robust else None
        norms = RestNorms.learn(powers[resting], least, margin)
        self._rest = None
        had_norms = self.norms is not None
        if self._suffices(norms.mean):
            self.norms = norms
            output.maps.append((now, self.maps()))
            data = {
                "reason": "rest",
                "seconds": round(int(resting.sum()) / self._kept_a_second, 1),
                "channels_left_out": [self.names[i] for i in np.flatnonzero(np.isnan(norms.mean))],
            }
            output.events.append(
                Event(now, Label.RECALIBRATED if had_norms else Label.CALIBRATED, data)
            )
            return
        if not had_norms:
            self._begin_rest(now, self.settings.rest)
        reason = (
            f"The rest held under {LEAST_REST_SECONDS} s of usable signal between cues on "
            f"{self._spoiled(norms.mean)}. "
            + ("The previous rest stays in use." if had_norms else "Learning it again.")
        )
        data = {"reason": reason, "old_decoder_kept": had_norms}
        output.events.append(Event(now, Label.CALIBRATION_FAILED, data))

    def _suffices(self, values: np.ndarray) -> bool:
        return 2 * int(np.isfinite(values[self._chosen]).sum()) >= len(self._chosen)

    def _spoiled(self, values: np.ndarray) -> str:
        return ", ".join(self.names[i] for i in self._chosen if np.isnan(values[i]))

    def _step(self, time: int, power: np.ndarray, output: MrdOutput) -> None:
        power, refusal = self._trusted(time, power)
        if not self._steps % _KEPT_EVERY:
            self._kept.append(np.array([time]), power[None])
        self._steps += 1
        if self._rest:
            refusal = Refusal("rest", "the rest is being learned")
        if self.norms is not None:
            z, feedback = self.norms.z(power), np.nan
            if refusal is None and self._suffices(z):
                chosen = z[self._chosen]
                feedback = float(chosen[np.isfinite(chosen)].mean())
            elif refusal is None:
                refusal = Refusal("unreliable", f"no trustworthy signal on {self._spoiled(z)}")
            output.steps.append(MrdStep(time, z, feedback))
        cause = refusal.cause if refusal else None
        if cause != self._frozen:
            self._frozen = cause
            data = {"reason": refusal.reason, "cause": refusal.cause} if refusal else {}
            label = Label.FEEDBACK_FROZEN if refusal else Label.FEEDBACK_RESUMED
            output.events.append(Event(time, label, data))

    def _trusted(self, time: int, power: np.ndarray) -> tuple[np.ndarray, Refusal | None]:
        """The power with NaN where it cannot be trusted, and why all feedback must stop, if so."""
        trust = self.trust.during(time - self._window, time)
        if trust.refusal:
            return power * np.nan, trust.refusal
        spoiled, refusal = self._clear_from > time, None
        if spoiled.any():
            blanked = {self.names[i] for i in np.flatnonzero(spoiled)} - trust.settled
            if blanked:
                refusal = Refusal("pop", f"a pop was blanked on {', '.join(sorted(blanked))}")
        if trust.repaired:  # an estimate has less power than the channel that it stands for
            spoiled |= self._mask(trust.repaired)
        if self.settings.robust and self.norms is not None and not self._rest:
            share = power / self.norms.mean
            spoiled |= (share < _PLAUSIBLE_POWER[0]) | (share > _PLAUSIBLE_POWER[1])
        return np.where(spoiled, np.nan, power), refusal
