"""The node that repairs faulty channels."""

from timeflux_reliability.core.changes import ChangeWatch
from timeflux_reliability.errors import InputError
from timeflux_reliability.guard.repair import ChannelRepair
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._ports import Chunk, with_samples
from timeflux_reliability.nodes._roles import BASELINE, RELIABILITIES, Role
from timeflux_reliability.nodes._signal import Layout, SignalNode


class Repair(SignalNode):
    """Replaces an electrode's own noise sample by sample, and rebuilds what the scorer distrusts.

    A swapped pair is exchanged back and a bridged pair keeps its mean. No step appears when a
    channel leaves or returns, and healthy samples pass unchanged. A NaN is rebuilt at once; with
    too few channels left to rebuild from, it stays NaN. It adds no delay. Place Repair before any
    filter or re-referencing.

    Attributes:
        i (Port): Continuous broadband EEG.
        i_model (Port): Models from Baseline.
        i_reliability (Port): The scorer's reliability.
        i_events* (Port): The scorer's events, which name swaps and bridges.
        o (Port): The repaired signal.

    Args:
        rate (float): Sampling rate, if the node before does not send it.
        protect (list[str] | str): Channels that are judged, and never changed. The PopRemover's
            changes to them are taken back.

    Example:
        - id: repair
          module: timeflux_reliability.nodes
          class: Repair
    """

    role = Role.REPAIR
    needs = (BASELINE, RELIABILITIES)

    def __init__(self, rate: float | None = None, protect: list[str] | str | None = None) -> None:
        super().__init__(rate)
        self._protect = protect

    def start(self, layout: Layout) -> None:
        self.stage.offer = protected = layout.chosen("protect", self._protect)
        self._repair = ChannelRepair(layout.names, layout.rate, layout.positions, protected)
        self._changes = ChangeWatch(layout.names)

    def process(self) -> None:
        chunk = self.read_signal()
        self.o.meta = self.forwarded_meta()
        if not self._started:
            return
        for time, model in self.read_models():
            self._repair.adopt(time, model)
        self._read_reliability()
        for event in self.heard(Topic.MARKERS, Topic.FINDINGS):
            self._repair.hear(event)
        if chunk is None:
            return
        eeg = self.layout.eeg(chunk.samples)
        treated = self._repair.push(self.after_pops(chunk.times, eeg))
        samples, self.o.data = chunk.samples, self.i.data
        if treated.samples is not eeg:
            samples = self.layout.with_eeg(samples, treated.samples)
            self.o.data = with_samples(self.i.data, samples)
        self.post_signal(Topic.BROADBAND, Chunk(chunk.times, samples, chunk.columns, self.o.meta))
        self.post(Topic.CHANGES, self._changes.push(treated))

    def _read_reliability(self) -> None:
        rows = self.rows(Topic.RELIABILITY)
        if rows is None:
            return
        if not rows.columns.equals(self.layout.eeg_columns):
            raise InputError(
                f"Repair got reliabilities for {list(rows.columns)}, but its EEG channels are "
                f"{self.layout.names}. Feed it and the scorer the same signal."
            )
        for time, reliability in zip(rows.times.tolist(), rows.samples, strict=True):
            self._repair.weigh(time, reliability)
