"""Keeps spoilt epochs from the decoder."""

import pandas as pd

from timeflux_reliability.core.events import Label
from timeflux_reliability.errors import InputError, require_choice, require_number, require_whole
from timeflux_reliability.nodes._chain import Topic, nearest
from timeflux_reliability.nodes._epochs import (
    Epoch,
    EpochReader,
    optional_path,
    quality_meta,
    read_rejected,
    send_trials,
)
from timeflux_reliability.nodes._node import EVERY_EVENT, Follower
from timeflux_reliability.nodes._ports import (
    Chunk,
    read_chunk,
    read_rate,
)
from timeflux_reliability.nodes._roles import EPOCHS, Role
from timeflux_reliability.nodes._signal import Layout
from timeflux_reliability.nodes.recalibration import review
from timeflux_reliability.online.store import Calibration
from timeflux_reliability.online.trigger import RefitTrigger
from timeflux_reliability.runs.calibration import load_calibration, matched
from timeflux_reliability.trials.gate import Gate
from timeflux_reliability.trials.outliers import NEIGHBOURS
from timeflux_reliability.trials.rankers import RANKERS
from timeflux_reliability.trials.trial import CalibrationSpans, Setup
from timeflux_reliability.trials.trust import MOST_REPAIR, TrustLog


class Rejector(Follower):
    """Passes on the epochs that can be trusted, and says why it refuses the others.

    It refuses an epoch that a gap, missing samples, a blanked pop, a changed montage or too much
    repair touches. After a calibration it also refuses artefacts: an epoch that the ranker finds
    far outside the calibration's norms, or in which a channel stops agreeing with the others.
    Channels that are being repaired are not held against an epoch.

    Attributes:
        i_* (Port): Epochs, from an Epocher or the stock Epoch node.
        i_rejected (Port): Trials refused before; they are passed on.
        i_broadband (Port): The continuous signal after repair and before the filters. The ranker
            measures this. Optional.
        i_reliability (Port): The scorer's reliabilities. Optional.
        i_events* (Port): Commands, the events of the scorer and the trigger, and the pop
            remover's `blanking`.
        o_* (Port): Accepted epochs, with their measures in `meta["quality"]`.
        o_rejected (Port): A `rejected` event for each refused trial.

    Args:
        ranker (str): `spectra`, `kurtosis`, `probability`, `extremes`, `mahalanobis`, `delta`, or
            `readiness`: the delta index of the readiness potential in an epoch's last 150 ms.
        tolerance (float): Scales the limits for artefacts. Lower refuses more epochs.
        max_repair (float): The largest share of the channels that may be repaired in an epoch,
            not counting those that the trigger has asked the decoder to do without.
        load (str): A saved calibration to take the norms from.
        calibration_starts (str): The label of the event that starts a calibration.
        calibration_stops (str): The label of the event that ends it.
        neighbours (int): The `k` of `delta` and `readiness`: how many nearest trials count.

    Example:
        - id: rejector
          module: timeflux_reliability.nodes
          class: Rejector
          params: {ranker: spectra}
    """

    role = Role.REJECTOR
    needs = (EPOCHS,)
    signal_ports = EPOCHS.ports
    reads_signals = (Topic.RAW, Topic.BROADBAND, Topic.EPOCHED_SIGNAL)
    outputs = ("o_rejected",)

    def __init__(
        self,
        ranker: str = "spectra",
        tolerance: float = 1.0,
        max_repair: float = MOST_REPAIR,
        load: str | None = None,
        calibration_starts: str = Label.CALIBRATION_STARTS,
        calibration_stops: str = Label.CALIBRATION_STOPS,
        neighbours: int = NEIGHBOURS,
    ) -> None:
        self._ranker = require_choice("ranker", ranker, RANKERS)
        tolerance = require_number("tolerance", tolerance, low=0.1)
        self._trust = TrustLog(require_number("max_repair", max_repair, 0, 1))
        self._spans = CalibrationSpans(str(calibration_starts), str(calibration_stops))
        neighbours = require_whole("neighbours", neighbours, low=1)
        self._gate = Gate(self._ranker, tolerance, self._trust, self._spans, neighbours)
        self._path = optional_path("load", load)
        self._saved: Calibration | None = None
        self._reader = EpochReader()
        self._broadband: Layout | None = None
        self._epoched_columns: pd.Index | None = None
        self._trigger: RefitTrigger | None = None
        self._started = False

    def process(self) -> None:
        if self._path and not self._started and self._saved is None:
            self._saved = load_calibration(self._path)
        self._listen()
        epochs, rejected = [], read_rejected(self)
        for trial, source in self._reader.read(self):
            if trial.epoch is not None and (setup := self._reader.setup):
                if not self._started:
                    self._start(setup)
                trial = self._gate.judge(trial, setup)
            if trial.epoch is None:
                rejected.append(trial)
                continue
            epochs.append(Epoch(source.data, {**source.meta, "quality": quality_meta(trial)}))
        if "i_rejected" in self.ports:
            self.o_rejected.meta = self.i_rejected.meta
        elif self.ended:
            self.o_rejected.meta = {"end": True}
        send_trials(self, epochs, rejected)

    def _listen(self) -> None:
        events, verdicts = self.heard(*EVERY_EVENT), self.rows(Topic.RELIABILITY)
        for event in events:
            self._trust.hear(event)
            self._spans.hear(event)
        self._trust.follow(self.changes())
        if verdicts:
            self._trust.push(verdicts.times, verdicts.samples, verdicts.columns.tolist())
        if verdicts or events:
            self._foresee_refits(verdicts)
        if chunk := self._read_broadband():
            if self._broadband is None:
                self._broadband = Layout(chunk.columns, read_rate(chunk.meta, self), chunk.meta)
                self._check_saved_measures(self._broadband.rate)
            self._gate.push(chunk.times, self._broadband.eeg(chunk.samples), self._broadband.rate)

    def _foresee_refits(self, verdicts: Chunk | None) -> None:
        """A later trigger's requests would come a tick too late, so a copy of it runs here."""
        if self._trigger is None and not nearest(self.stage.earlier, Role.TRIGGER):
            around = [stage for later in self.stage.later for stage in later.earlier]
            if trigger := nearest(around, Role.TRIGGER):
                self._trigger = trigger.offer()
        if self._trigger is not None:
            for request in review(self._trigger, self.heard(Topic.FINDINGS), verdicts):
                self._trust.hear(request)

    def _read_broadband(self) -> Chunk | None:
        """The chain's is cut down to the epochs' channels, and is no use if it lacks some."""
        if "i_broadband" in self.ports:
            return read_chunk(self.i_broadband)
        if self._epoched_columns is None and Topic.EPOCHED_SIGNAL in self.posts:
            self._epoched_columns = self.posts[Topic.EPOCHED_SIGNAL][0].columns
        chunk, columns = self.broadband(), self._epoched_columns
        if chunk is None or columns is None:
            return None
        if chunk.columns.equals(columns):
            return chunk
        picks = chunk.columns.get_indexer(columns)
        if picks.min() < 0:
            return None
        return chunk._replace(samples=chunk.samples[:, picks], columns=columns)

    def _check_saved_measures(self, rate: float) -> None:
        qualities = [trial.quality for trial in self._saved.trials] if self._saved else []
        then = next((q for q in qualities if q and q.measures is not None), None)
        if then and then.rate != rate:
            raise InputError(
                f"{self._path} was recorded at another rate: {then.rate:g} Hz, not {rate:g} Hz. "
                "Set the amplifier to that rate, or calibrate again."
            )
        if then and then.ranker != self._ranker:
            raise InputError(
                f"{self._path} was saved with the ranker {then.ranker}, not {self._ranker}. "
                "Use that ranker, or calibrate again."
            )

    def _start(self, setup: Setup) -> None:
        if self._broadband is not None and tuple(self._broadband.names) != setup.names:
            raise InputError(
                f"The Rejector's broadband signal has the channels {self._broadband.names}, but "
                f"its epochs have {list(setup.names)}. Both need the same, in the same order."
            )
        if self._path and self._saved:
            self._gate.adopt(matched(self._saved, setup, self._path).trials, setup)
        self._started, self._saved = True, None
