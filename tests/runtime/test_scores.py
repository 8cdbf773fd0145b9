import pytest

from timeflux_reliability.io.run_folder import RunEvent
from timeflux_reliability.runtime.scores import FaultSpan, fault_spans, score_decoding


def prediction(truth, chance_of_b):
    probabilities = {"a": 1 - chance_of_b, "b": chance_of_b}
    result = max(probabilities, key=probabilities.get)
    return RunEvent(
        0, "prediction", {"label": truth, "result": result, "probabilities": probabilities}
    )


def test_a_worked_example():
    events = [prediction(*pair) for pair in [("a", 0.1), ("a", 0.4), ("b", 0.35), ("b", 0.8)]]
    events += [prediction("cue", 0.9), RunEvent(0, "abstained", {"reason": "A gap."})]
    score = score_decoding(events)
    assert (score.trials, score.predicted, score.judged, score.right) == (6, 5, 4, 3)
    assert score.auc == pytest.approx(0.75)
    assert score.abstentions == {"A gap.": 1}


def test_a_fault_keeps_its_start_when_its_cause_becomes_clearer():
    events = [
        RunEvent(1, "channel_faulty", {"channels": ["A", "B"], "cause": "noisy"}),
        RunEvent(2, "channel_faulty", {"channels": ["A", "B"], "cause": "swapped"}),
        RunEvent(3, "channel_recovered", {"channels": ["A", "B"]}),
        RunEvent(4, "channel_faulty", {"channels": ["A"], "cause": "flat"}),
    ]
    assert fault_spans(events) == [
        FaultSpan(["A", "B"], "swapped", 1, 3),
        FaultSpan(["A"], "flat", 4),
    ]
