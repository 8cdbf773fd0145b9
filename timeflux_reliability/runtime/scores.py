"""How a run went, from its events: the faults, and the decoder against the markers."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from timeflux_reliability.io.run_folder import RunEvent


@dataclass
class FaultSpan:
    """Channels that were faulty together, and the last cause named. No `stop` if it lasted."""

    channels: list[str]
    cause: str
    start: float
    stop: float | None = None


@dataclass(frozen=True)
class Decoding:
    """Trials that ended in a prediction or an abstention.

    Attributes:
        predicted: Trials with a prediction.
        judged: Of those, the ones whose marker is a class.
        right: Of those, the ones predicted as their marker.
        auc: The area under the ROC curve, if there are two classes and both occurred.
        abstentions: Their count by reason.
    """

    predicted: int
    judged: int
    right: int
    auc: float | None
    abstentions: Counter[str]

    @property
    def trials(self) -> int:
        """All of them."""
        return self.predicted + self.abstentions.total()


def fault_spans(events: Iterable[RunEvent]) -> list[FaultSpan]:
    """Each fault from its first alarm to its recovery."""
    spans: list[FaultSpan] = []
    faulty: dict[str, FaultSpan] = {}
    for time, label, data in events:
        if label not in ("channel_faulty", "channel_recovered"):
            continue
        for name in data.get("channels", []):
            if label == "channel_recovered":
                if name in faulty:
                    faulty.pop(name).stop = time
                continue
            if name not in faulty:
                faulty[name] = FaultSpan([name], "", time)
                spans.append(faulty[name])
            faulty[name].cause = str(data.get("cause"))
    together: dict[object, FaultSpan] = {}
    for span in spans:
        first = together.setdefault((span.cause, span.start, span.stop), span)
        if first is not span:
            first.channels += span.channels
    return list(together.values())


def score_decoding(events: Sequence[RunEvent]) -> Decoding:
    """Compare each prediction with its trial's marker."""
    predictions = [e.data for e in events if e.label == "prediction" and "result" in e.data]
    judged = [data for data in predictions if data.get("label") in data.get("probabilities", {})]
    right = sum(data["result"] == data["label"] for data in judged)
    reasons = Counter(str(e.data.get("reason")) for e in events if e.label == "abstained")
    return Decoding(len(predictions), len(judged), right, _auc(judged), reasons)


def _auc(judged: list[dict]) -> float | None:
    classes = sorted({data["label"] for data in judged})
    if len(classes) != 2 or len(judged[0]["probabilities"]) != 2:
        return None
    from sklearn.metrics import roc_auc_score

    scores = np.array([data["probabilities"][classes[1]] for data in judged], dtype=float)
    return float(roc_auc_score([data["label"] == classes[1] for data in judged], scores))
