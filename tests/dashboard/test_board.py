"""The state behind the pages, with the clocks in the test's hands."""

import json

import numpy as np
import pytest

from timeflux_reliability.core.changes import Change, How
from timeflux_reliability.core.events import Event
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.dashboard.board import Board
from timeflux_reliability.dashboard.status import status
from timeflux_reliability.dashboard.stream import Stream
from timeflux_reliability.dashboard.strip import Strip
from timeflux_reliability.dashboard.viewers import OperatorViewer
from timeflux_reliability.dsp.envelope import envelope
from timeflux_reliability.experiments.protocol import PHASE

NAMES = ["C3", "Cz", "C4", "Pz"]


class Scene:
    """A board whose stream time, wall clock and monotonic clock all read `now`."""

    def __init__(self):
        self.board, self.now = Board(), 100 * SECOND
        self.stream = self.board.stream_for([*NAMES, "EOG"], {"rate": 100}, self.now)
        self.flow(0)

    def flow(self, seconds, reliability=(1, 1, 1, 1), late=0):
        self.wait(seconds)
        self.stream.arrive(self.now, self.now + late * SECOND, self.now, 10)
        if reliability:
            self.board.add_reliability(np.array([self.now]), np.array([reliability], float), NAMES)
        self.board.stage.advance(self.now)

    def wait(self, seconds):
        self.now = self.board.last_tick = self.now + round(seconds * SECOND)

    def find(self, event_label, /, **data):
        self.board.hear(Event(self.now, event_label, data))

    def mark(self, label, ahead=0, **data):
        self.board.hear_marker(Event(self.now + round(ahead * SECOND), label, data))
        self.board.stage.advance(self.now)
        return self.now / SECOND

    @property
    def status(self):
        return json.loads(json.dumps(status(self.board, self.now), allow_nan=False))

    @property
    def stage(self):
        return self.board.stage.view()


@pytest.fixture
def scene():
    return Scene()


def test_only_judged_eeg_channels_are_called_healthy(scene):
    assert scene.status["title"] == "All 4 electrodes are healthy"
    scene.flow(6, reliability=None)
    assert (scene.status["state"], scene.status["reliability"]) == ("waiting", None)


def test_silence_and_a_stalled_graph_are_alarms_with_no_scores(scene):
    scene.wait(2)
    assert (scene.status["title"], scene.status["reliability"]) == ("No signal for 2 s", None)
    scene.now += 4 * SECOND
    assert scene.status["title"] == "The graph is not responding"


def test_a_fault_keeps_its_first_time_when_its_cause_gets_clearer(scene):
    scene.find("channel_faulty", channels=["C3"], cause="noisy")
    scene.flow(3, (0, 0, 1, 1))
    scene.find("channel_faulty", channels=["C3", "Cz"], cause="swapped", advice="Swap them.")
    (problem,) = scene.status["problems"]
    assert (problem["title"], problem["since"]) == ("C3 and Cz: swapped", 0)
    scene.find("channel_recovered", channels=["C3", "Cz"])
    scene.flow(1)
    assert scene.status["state"] == "healthy"


def test_a_low_score_is_a_fault_even_without_its_event(scene):
    scene.flow(1, (1, 0.499, 1, 1))
    assert (scene.status["state"], scene.status["detail"]) == ("fault", "Cz: unreliable")


def test_a_channel_without_a_score_is_not_counted_as_healthy(scene):
    scene.flow(1, (1, np.nan, 1, 1))
    assert scene.status["state"] != "healthy"


def test_excluded_channels_are_named_and_none_left_is_not_healthy(scene):
    scene.find("channel_faulty", channels=["C3"], cause="excluded")
    assert (scene.status["state"], scene.status["detail"]) == ("healthy", "C3 excluded")
    scene.find("channel_faulty", channels=NAMES, cause="excluded")
    assert scene.status["state"] == "caution"


def test_a_failed_selection_does_not_show_the_item_before_it(scene):
    scene.find("selection", item="A")
    assert scene.status["decoder"]["item"] == "A"
    scene.find("no_selection", reason="too weak")
    assert scene.status["decoder"]["item"] == ""


def test_a_changed_montage_is_one_alarm(scene):
    scene.find("montage_changed", reason="the cap moved", advice="Put it back.")
    scene.flow(1, (0, 0, 0, 0))
    assert [one["title"] for one in scene.status["problems"]] == ["Montage changed: the cap moved"]


def test_a_late_signal_and_unseen_cues_are_cautions(scene):
    scene.flow(1, late=2)
    assert scene.status["title"] == "The signal is 2.0 s late"
    scene.flow(1)
    scene.mark(PHASE, paradigm="mrd", phase="feedback", classes=["move"])
    assert scene.status["title"] == "No subject's screen is open"
    scene.board.screens["subject"] += 1
    assert scene.status["state"] == "healthy"


def test_a_marker_named_like_a_finding_is_not_one(scene):
    scene.mark("channel_faulty", channels=["C3"], cause="flat")
    assert scene.status["state"] == "healthy"


@pytest.mark.parametrize("junk", [None, 7, "text", [[1]], {"a": None}, float("nan"), 10**400])
def test_events_with_any_data_do_no_harm(scene, junk):
    keys = "channels cause advice duration seconds probabilities onset classes score trials stream"
    labels = "pop gap channel_faulty prediction abstained calibrated baseline_learning undo left"
    for label in [*labels.split(), PHASE, "stream_lost", "warning"]:
        scene.mark(label, **dict.fromkeys(keys.split(), junk))
        scene.find(label, **dict.fromkeys(keys.split(), junk))
    assert scene.status["state"] == "alarm"
    assert json.dumps(scene.stage, allow_nan=False)


def test_commands_that_make_no_sense_are_refused(scene):
    refusal = scene.board.refusal
    assert refusal("recalibrate", []) == "There is no calibration yet."
    assert refusal("calibration_stops", []) == "No calibration is running."
    assert refusal("restore_channel", ["C3"]) == "C3 is not excluded."
    scene.mark("calibration_starts")
    assert refusal("calibration_starts", []) == "A calibration is already running."
    scene.find("calibrated")
    assert refusal("calibration_stops", []) is refusal("save_calibration", []) is None


def test_a_cue_is_shown_from_its_stamp_for_its_duration(scene):
    scene.mark("left", ahead=0.25, duration=2)
    assert (scene.stage["cue"], scene.board.stage.next_change()) == (None, 0.25)
    scene.flow(0.25)
    assert (scene.stage["task"], scene.stage["cue"]) == ("motor_imagery", "left")
    scene.flow(2)
    assert scene.stage["cue"] is None


def test_stream_time_runs_on_between_chunks_but_not_far(scene):
    scene.stream.arrive(scene.now + SECOND // 5, 0, scene.now + SECOND // 10, 10)  # a late chunk
    assert scene.stream.time_at(scene.now + SECOND // 4) == scene.now + SECOND // 4
    assert scene.stream.time_at(scene.now + 9 * SECOND) == scene.stream.newest + SECOND // 4


def test_feedback_freezes_on_an_abstention_and_when_it_is_stale(scene):
    def frozen():
        return scene.stage["feedback"]["frozen"]

    onset = scene.mark("left")
    scene.board.decoder.add_feedback(scene.now, ["left", "right"], np.array([0.9, 0.1]))
    assert not frozen()
    scene.find("abstained", onset=onset, reason="a blink")
    scene.board.decoder.add_feedback(scene.now, ["left", "right"], np.array([0.2, 0.8]))
    assert frozen()
    assert scene.stage["feedback"]["values"] == {"left": 0.9, "right": 0.1}
    scene.mark("right")
    assert not frozen()
    scene.flow(1.5)
    assert frozen()


def test_the_cursor_steps_by_the_marker_and_an_undo_takes_that_step_back(scene):
    def distance():
        return abs(scene.stage["cursor"]["target"] - scene.stage["cursor"]["position"])

    scene.mark("correct")
    assert distance() == 2
    scene.flow(2)
    wrong = scene.mark("error")
    assert distance() == 3
    scene.find("undo", onset=wrong)
    scene.find("undo", onset=wrong)
    assert (distance(), scene.stage["cursor"]["undone"]) == (2, True)
    for expected in (1, 0):
        scene.flow(2)
        scene.mark("correct")
        assert distance() == expected
    scene.flow(2)
    assert distance() == 3


@pytest.mark.parametrize("chunk", [1, 7, 900])
def test_a_strip_holds_the_envelope_of_its_newest_bins(chunk):
    times = np.concatenate([np.arange(700), np.arange(830, 1003)])
    samples = np.random.default_rng(0).normal(size=(len(times), 2))
    strip = Strip(step=5, length=50, channels=2)
    for start in range(0, len(times), chunk):
        strip.add(times[start : start + chunk], samples[start : start + chunk])
    expected = envelope(times // 5 - 141, samples, 62)
    expected[:10] = np.nan
    np.testing.assert_array_equal(strip.read(141, 202, slice(None)), expected)


def test_a_page_that_fell_behind_gets_one_window_not_a_backlog(scene):
    viewer = OperatorViewer()
    scene.stream.places.result()
    list(viewer.updates(scene.board, scene.now))
    viewer.watch([0, 99, "x", 2])
    for _ in range(60):
        scene.flow(1)
        scene.stream.raw.add(np.array([scene.now]), np.ones((1, 4)))
    messages = list(viewer.updates(scene.board, scene.now))
    assert [message["type"] for message in messages] == ["status", "traces", "history"]
    assert messages[1]["channels"] == [0, 2]
    assert messages[1]["first"] == scene.stream.raw.newest - scene.stream.raw.length


def test_the_banner_follows_alarms_and_an_acknowledged_one_leaves_it(scene):
    scene.find("channel_faulty", channels=["C3"], cause="noisy", advice="Add gel.")
    scene.flow(1, (0, 1, 1, 1))
    assert scene.status["state"] == "repairing"
    scene.find("alarm", id=1, channels=["C3"], cause="noisy", advice="It is being rebuilt.")
    [problem] = scene.status["problems"]
    assert (scene.status["state"], problem["alarm"]) == ("fault", 1)
    scene.mark("acknowledge_alarm", id=1)
    [problem] = scene.status["problems"]
    assert (scene.status["state"], problem["alarm"]) == ("repairing", None)
    assert "acknowledged" in problem["title"]


@pytest.mark.parametrize(("age", "latency"), [(0.02, 0.02), (-0.001, 0), (-0.038, None)])
def test_stamps_that_run_ahead_of_the_clock_give_no_negative_latency(age, latency):
    stream = Stream(["C3"], {"rate": 250}, 0)
    stream.arrive(0, round((10 + age) * 1e9), 10 * 10**9, 1)
    assert stream.latency == (latency and pytest.approx(latency))


def test_the_page_tells_how_much_of_the_last_minute_was_replaced(scene):
    scene.flow(70)
    stretches = [(-65, "C3", How.REBUILT), (-48, "C3", How.FADING), (-3, "Pz", How.BURST)]
    scene.board.changes.follow([Change(scene.now + s * SECOND, *rest) for s, *rest in stretches])
    assert scene.status["replaced"] == {"share": (12 + 3) / 60 / 4, "channels": ["Pz"]}
