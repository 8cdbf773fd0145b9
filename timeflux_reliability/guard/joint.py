"""The `joint` metric: every channel judged against all the others, with a cause."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from timeflux_reliability.core.cap import most_lost
from timeflux_reliability.core.causes import Cause, announced_as, traits_of
from timeflux_reliability.core.events import Event
from timeflux_reliability.guard.announcer import Announcer, Diagnosis
from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.guard.deviation import DeviationWindow, Reading
from timeflux_reliability.guard.diagnosis import Symptoms
from timeflux_reliability.guard.hops import Hop, HopSplitter
from timeflux_reliability.guard.montage import MontageWatch
from timeflux_reliability.guard.pairs import BridgeFinder, SwapFinder
from timeflux_reliability.guard.plain import Plain, PlainWatch
from timeflux_reliability.guard.setup.check import SetupCheck
from timeflux_reliability.guard.setup.opening import Opening
from timeflux_reliability.guard.tuning import Causes, Evidence, SetUp
from timeflux_reliability.guard.verdict import Verdict
from timeflux_reliability.head.positions import locate


class JointMetric:
    """Judges each channel four times a second, by evidence accumulated over time.

    Until there is a baseline the set-up check judges, and after that it keeps the channels which
    the baseline had to leave out.
    """

    def __init__(
        self,
        names: Sequence[str],
        rate: float,
        sensitivity: float = 1.0,
        positions: np.ndarray | None = None,
    ) -> None:
        self._names, self._sensitivity = list(names), sensitivity
        self._splitter = HopSplitter(len(names), rate)
        self._announcer = Announcer(names)
        self._plain = PlainWatch(names)
        self._setup = SetupCheck(names, locate(names) if positions is None else positions)
        self._opening = Opening(self._setup, self._announcer)
        self._montage = MontageWatch()
        self._model: BaselineModel | None = None
        self._evidence = np.zeros(len(names))
        self._faulty = np.zeros(len(names), dtype=bool)
        self._unlearned: list[int] = []
        self._gross_hops = np.zeros(len(names), dtype=int)
        self._symptoms = Symptoms(len(names))
        self._causes: dict[int, str] = {}
        # Where each electrode's signal arrives: the identity, but for swapped pairs.
        self.wiring = np.arange(len(names))

    def adopt(self, baseline: BaselineModel) -> None:
        """Judge the hops that follow against `baseline`. Known faults stay until they heal."""
        left_out = {self._names.index(name): cause for name, cause in baseline.unusable.items()}
        if self._model or self._setup.looks < SetUp.AGREEING:
            self._setup.suspect({c: why for c, why in left_out.items() if c not in self._unlearned})
        self._unlearned = list(left_out)
        spare = sum(cause in (Cause.FLAT, Cause.BRIDGED) for cause in left_out.values())
        most = most_lost(len(self._names), spare)
        self._window = DeviationWindow(baseline, most, self._splitter.length)
        swaps, bridges = SwapFinder(baseline.covariance), BridgeFinder(baseline.covariance)
        if self._model:
            swaps.swapped = self._swaps.swapped
            bridges.inherit(self._bridges)
        else:
            self._take_over(swaps, bridges)
        self._model = baseline
        self._swaps: SwapFinder = swaps
        self._bridges: BridgeFinder = bridges
        self._plain.expect(baseline.level, baseline.covariance[-1].diagonal())
        self._montage.watch(self._window)
        self._ignored = np.zeros(len(self._names), dtype=bool)
        self._ignore_faulty()

    def _take_over(self, swaps: SwapFinder, bridges: BridgeFinder) -> None:
        """Go on from what the set-up check has found."""
        if self._opening.failure:
            self._montage.assume_failure()
        for channel, (cause, group) in self._setup.findings.items():
            if cause == Cause.BRIDGED:
                bridges.assume(group)
            elif cause == Cause.SWAPPED and {*group}.isdisjoint(self._unlearned):
                swaps.swapped[group[0], group[1]] = 0.0
                self.wiring[channel] = sum(group) - channel
            else:
                self._faulty[channel], self._evidence[channel] = True, Evidence.CEILING
                self._causes[channel] = announced_as(cause) if len(group) == 1 else Cause.NOISY

    def hear(self, event: Event) -> None:
        """Follow the pop remover, and splices."""
        self._splitter.hear(event)
        self._plain.hear(event)

    def push(self, times: np.ndarray, samples: np.ndarray) -> list[Verdict]:
        """Take broadband (time, channel) microvolts; return the judgements that they complete."""
        return [self.judge(hop) for hop in self._splitter.push(times, samples)]

    def judge(self, hop: Hop) -> Verdict:
        """Judge one hop."""
        plain = self._plain.update(hop)
        self._setup.add(hop, plain)
        if self._model is None:
            return self._opening.verdict(hop)
        broken, held = plain.broken, self._held(plain)
        if self._swaps.swapped:
            self._give_up_swaps(broken | self._faulty)
            hop = replace(hop, bands=hop.bands[:, self.wiring])

        self._bridges.update(hop.bands, broken)
        reading = self._window.read(hop.bands, broken, self._bridges.members)
        events = self._opening.conclusion(hop.time) + self._watch_cap(hop, reading, broken)
        attributable = self._montage.attributable(reading, broken)
        self._weigh(reading, plain, attributable, held)
        known = {c: announced_as(cause) for c, (cause, group) in held.items() if len(group) == 1}
        self._diagnose(reading, known | plain.causes, hop.bands.shape[2])
        if not self._montage.doubtful:
            self._find_swaps(reading, broken)
        self._ignore_faulty()

        findings = self._findings(held)
        if self._montage.doubtful:
            findings = self._announcer.told | {c: f for c, f in findings.items() if attributable[c]}
        events += self._announcer.update(hop.time, findings)
        if self._montage.may_follow:
            self._window.follow(reading, ~(self._ignored | broken))
        is_calm = reading.shift[0].max() < Evidence.CALM
        gross = (reading.excess.min(axis=0) > Evidence.UNMISTAKABLE) & is_calm
        gross |= broken & ~plain.blanked & ~plain.chattering
        self._gross_hops = (self._gross_hops + 1) * gross
        certain = self._gross_hops >= Evidence.UNMISTAKABLE_HOPS
        deviation = self._deviation(reading, broken)
        return Verdict(hop.time, deviation, self._reliability(), events, certain, ~self._rising)

    def _held(self, plain: Plain) -> dict[int, Diagnosis]:
        """The set-up check's findings for the channels that the baseline knows only by position."""
        if not self._unlearned:
            return {}
        bridged = {channel for group in self._bridges.bridged for channel in group}
        if not {*self._unlearned} <= bridged.union(plain.causes):
            self._setup.look(SetUp.EVERY_LATER)
        single = {*self._unlearned} - bridged
        return {
            channel: finding
            for channel, finding in self._setup.findings.items()
            if {*finding[1]} <= single and finding[0] != Cause.BRIDGED
        }

    def _watch_cap(self, hop: Hop, reading: Reading, broken: np.ndarray) -> list[Event]:
        lost = self._faulty | self._ignored
        lost[[group[0] for group in self._bridges.bridged]] = False
        most = most_lost(len(lost), np.count_nonzero(self._setup.unused))
        return self._montage.update(hop, reading, lost, broken, most)

    def _weigh(
        self, reading: Reading, plain: Plain, attributable: np.ndarray, held: Collection[int]
    ) -> None:
        neutral = np.where(self._faulty, Evidence.NEUTRAL_WHILE_FAULTY, Evidence.NEUTRAL)
        detached = reading.gain + 2 * reading.gain_error < Evidence.DETACHED_SLOPE
        step = reading.suspicion - neutral / self._sensitivity + Evidence.DETACHED * detached
        # A channel that was not set aside is at most the echo of one that was.
        most = (reading.blamed | self._faulty) * np.where(
            reading.excess[1:].max(axis=0) > Evidence.BROADBAND, 1, Evidence.SLOW_STEP
        )
        step = np.minimum(np.maximum(step, -Evidence.FASTEST_FALL), most)
        wrong_gain = np.abs(reading.gain - 1) - 2 * reading.gain_error > Evidence.WRONG_GAIN
        wrong_gain &= ~plain.broken
        if wrong_gain.any():
            # The slope also falls when it is the neighbours that have grown louder.
            loudness = self._window.loudness()
            too_quiet = loudness[1:].max(axis=0) < -Evidence.WRONG_LOUDNESS
            too_loud = loudness.min(axis=0) > Evidence.TOO_LOUD
            wrong_gain &= np.where(
                reading.gain > 1, too_loud, too_quiet | (reading.gain < Causes.INVERTED)
            )
            step[wrong_gain] = np.maximum(step[wrong_gain], Evidence.GAIN_STEP)
        for channel, cause in plain.causes.items():
            is_sure = cause == Cause.MISSING or plain.chattering[channel]
            step[channel] = Evidence.CEILING if is_sure else Evidence.PLAIN
        step[list(held)] = Evidence.CEILING
        step[plain.blanked] = 0.0

        ceiling = np.where(self._faulty | attributable, Evidence.CEILING, Evidence.DOUBT)
        self._evidence = np.minimum(np.maximum(self._evidence + step, 0), ceiling)
        self._faulty = (self._evidence >= Evidence.FAULTY) | (self._faulty & (self._evidence > 0))
        self._rising = step > 0

    def _diagnose(self, reading: Reading, plain: dict[int, str], length: int) -> None:
        suspects = np.flatnonzero(self._evidence).tolist()
        if cleared := [channel for channel in self._causes if channel not in suspects]:
            self._symptoms.forget(cleared)
            self._causes = {c: cause for c, cause in self._causes.items() if c in suspects}
        for channel, cause in plain.items():
            if channel in suspects:
                self._symptoms.add_plain(channel, cause)
                self._causes[channel] = cause
        if worse := [
            c for c in suspects if c not in plain and (self._rising[c] or c not in self._causes)
        ]:
            self._symptoms.add(worse, reading, length)
            told = [self._announcer.told.get(channel, (None,))[0] for channel in worse]
            self._causes.update(zip(worse, self._symptoms.causes(worse, told), strict=True))

    def _find_swaps(self, reading: Reading, broken: np.ndarray) -> None:
        eligible = ~broken
        eligible[self._unlearned] = False
        for pair in self._swaps.update(reading, self._ignored, eligible):
            self._exchange(*pair)
            self._evidence[list(pair)], self._faulty[list(pair)] = 0.0, False

    def _give_up_swaps(self, failing: np.ndarray) -> None:
        """A swapped pair that fails in another way is rebuilt like any two faulty channels."""
        for pair in list(self._swaps.swapped):
            if failing[list(pair)].any() and pair not in self._swaps.suspected:
                del self._swaps.swapped[pair]
                self._exchange(*pair)
                self._evidence[list(pair)], self._faulty[list(pair)] = Evidence.FAULTY, True

    def _exchange(self, first: int, second: int) -> None:
        self.wiring[[first, second]] = self.wiring[[second, first]]
        self._window.exchange(first, second)

    def _ignore_faulty(self) -> None:
        ignored = self._faulty | self._bridges.members
        if not ignored.all() and (ignored != self._ignored).any():
            self._ignored = ignored
            self._window.ignore(ignored)

    def _findings(self, held: dict[int, Diagnosis]) -> dict[int, Diagnosis]:
        told = self._announcer.told
        findings: dict[int, Diagnosis] = {}
        paired = {
            channel
            for pair, evidence in self._swaps.suspected.items()
            for channel in pair
            if evidence >= self._evidence[channel] - 1.6
        }
        for channel in np.flatnonzero(self._faulty).tolist():
            was = told.get(channel)
            if was and was[0] == Cause.BRIDGED and not self._rising[channel]:
                findings[channel] = was
            elif was or not (channel in paired or self._bridges.suspected[channel]):
                # Otherwise a pair's fault is about to be named: no wrong cause comes first.
                findings[channel] = self._causes.get(channel, Cause.NOISY), (channel,)
        findings |= held
        # A swap can put a channel where it is far more like a third one than is usual there.
        moved = paired.union(*self._swaps.swapped)
        bridged = [g for g in self._bridges.bridged if g[0] in told or moved.isdisjoint(g)]
        for cause, found in ((Cause.BRIDGED, bridged), (Cause.SWAPPED, self._swaps.swapped)):
            findings.update({channel: (cause, group) for group in found for channel in group})
        return findings

    def _deviation(self, reading: Reading, broken: np.ndarray) -> np.ndarray:
        deviation = np.where(
            broken, np.maximum(reading.deviation, Evidence.CERTAIN_DEVIATION), reading.deviation
        )
        for pair, support in self._swaps.swapped.items():
            deviation[list(pair)] = Evidence.CERTAIN_DEVIATION + support
        for group in map(list, self._bridges.bridged):
            deviation[group] = Evidence.CERTAIN_DEVIATION + self._bridges.collapse[group]
        return deviation

    def _reliability(self) -> np.ndarray:
        if self._montage.reason:
            return np.zeros(len(self._names))
        doubted = 1 - 0.5 * np.maximum(self._evidence - Evidence.DOUBT, 0) / (
            Evidence.FAULTY - Evidence.DOUBT
        )
        healing = 0.45 * np.maximum(1 - self._evidence / Evidence.DOUBT, 0)
        reliability = np.where(self._faulty, healing, doubted)
        for channel, (cause, _) in self._announcer.told.items():
            if traits_of(cause).is_of_pair or not self._faulty[channel]:
                reliability[channel] = 0.0
        return reliability
