"""The node that learns how the channels normally relate."""

from timeflux_reliability.core.events import Event, Label
from timeflux_reliability.errors import require_number
from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.guard.fitting import MIN_SECONDS
from timeflux_reliability.guard.learner import BaselineLearner
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._roles import Role
from timeflux_reliability.nodes._signal import Layout, SignalNode


class Baseline(SignalNode):
    """Learns how the channels normally relate, and hands that model to the scorer and to Repair.

    It learns from the first seconds of the stream and again after each `baseline_starts`, and
    refines the model on the healthy parts of each calibration. A channel that is faulty is left
    out, and joins once it is mended. It learns afresh when the cap has become much calmer. The
    signal passes through untouched.

    Attributes:
        i (Port): Continuous broadband EEG.
        i_events* (Port): Markers and operator commands.
        o (Port): The same signal.
        o_model (Port): Each new model, as a `baseline` event.
        o_events (Port): `baseline_learning`, `baseline_learned` and `warning`.

    Args:
        seconds (float): How much signal a baseline is learned from, 5 to 600.
        load (str): A saved calibration. Its baseline is used only to notice, at set-up, plugs
            that were exchanged since.
        baseline_starts (str): The label that relearns the baseline.
        calibration_starts (str): The label that opens a calibration.
        calibration_stops (str): The label that closes it.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: baseline
          module: timeflux_reliability.nodes
          class: Baseline
          params: {seconds: 40}
    """

    role = Role.BASELINE
    outputs = ("o_model", "o_events")

    def __init__(
        self,
        seconds: float = 40,
        load: str | None = None,
        baseline_starts: str = Label.BASELINE_STARTS,
        calibration_starts: str = Label.CALIBRATION_STARTS,
        calibration_stops: str = Label.CALIBRATION_STOPS,
        rate: float | None = None,
    ) -> None:
        super().__init__(rate)
        self._seconds = require_number("seconds", seconds, MIN_SECONDS, 600)
        self._load = load
        self._commands = str(baseline_starts), str(calibration_starts), str(calibration_stops)

    def start(self, layout: Layout) -> None:
        self._learner = BaselineLearner(
            layout.names,
            layout.rate,
            self._seconds,
            layout.given_positions,
            stored_baseline(self._load, layout),
            self._commands,
        )

    def process(self) -> None:
        chunk = self.read_signal()
        self.pass_on()
        for event in self.heard_since_start(Topic.MARKERS, Topic.COMMANDS):
            self._learner.hear(event)
        notices: list[Event] = []
        if chunk:
            models, notices = self._learner.push(chunk.times, self.layout.eeg(chunk.samples))
            self.send_events(models, Topic.MODEL, "o_model")
        if self._started and self.i.meta.get("end"):
            notices += self._learner.finish()
        self.send_events(notices)


def stored_baseline(path: str | None, layout: Layout) -> BaselineModel | None:
    """The baseline in a saved calibration, if it has one for these channels."""
    if not path:
        return None
    from timeflux_reliability.runs.calibration import load_calibration

    stored = load_calibration(path).baseline
    return BaselineModel.from_json(stored).for_stream(layout.names, layout.rate) if stored else None
