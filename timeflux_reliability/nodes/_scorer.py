"""The shell that every reliability metric shares."""

import numpy as np

from timeflux_reliability.guard.joint import JointMetric
from timeflux_reliability.guard.scoring import Scoring
from timeflux_reliability.guard.setup.prelude import WithSetupCheck
from timeflux_reliability.guard.verdict import Scorer, Verdict
from timeflux_reliability.nodes._chain import Topic, nearest
from timeflux_reliability.nodes._node import EVERY_EVENT
from timeflux_reliability.nodes._roles import BASELINE, Role
from timeflux_reliability.nodes._signal import Layout, SignalNode


class ScorerNode(SignalNode):
    """Feeds a Scorer with EEG and baselines, and applies the operator's exclusions.

    Attributes:
        i (Port): Continuous broadband EEG.
        i_model (Port): Models from Baseline.
        i_events* (Port): The operator's commands.
        o_deviation (Port): A column an EEG channel; higher is worse.
        o_reliability (Port): The same shape, from 1 (trusted) to 0.
        o_events (Port): What the verdicts announce.
    """

    role = Role.SCORER
    needs = (BASELINE,)
    outputs = ("o_deviation", "o_reliability", "o_events")
    sensitivity = 1.0

    def make_scorer(self, layout: Layout) -> Scorer:
        """Build the metric from `layout.names`, `.rate` and, if need be, `.positions`."""
        raise NotImplementedError

    def start(self, layout: Layout) -> None:
        scorer = self.make_scorer(layout)
        if not isinstance(scorer, JointMetric):
            scorer = WithSetupCheck(scorer, layout.names, layout.rate, layout.positions)
        self._scoring = Scoring(scorer, layout.names, self.sensitivity)

    def process(self) -> None:
        chunk = self.read_signal()
        self.pass_on()
        for event in self.heard_since_start(*EVERY_EVENT):
            self._scoring.hear(event)
        if not self._started:
            return
        for time, model in self.read_models():
            self._scoring.adopt(time, model)
        if self.stage.is_early:
            repair = nearest(self.stage.later, Role.REPAIR)
            repaired = {*self.layout.names} - {*(repair.offer or ())} if repair else set()
            self._scoring.alarms.repaired = repaired
        treated = chunk and self.after_pops(chunk.times, self.layout.eeg(chunk.samples))
        if treated and (verdicts := self._scoring.push(treated)):
            send_scores(self, verdicts)
            self.send_events([event for verdict in verdicts for event in verdict.events])


def send_scores(node: SignalNode, verdicts: list[Verdict]) -> None:
    """Send each channel's deviation and reliability."""
    times = np.array([verdict.time for verdict in verdicts], dtype=np.int64)
    columns = node.layout.eeg_columns
    node.send_rows(Topic.DEVIATION, times, np.array([v.deviation for v in verdicts]), columns)
    node.send_rows(Topic.RELIABILITY, times, np.array([v.reliability for v in verdicts]), columns)
