"""Moves trials between the graph and the classes that judge and decode them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from timeflux_reliability.core.events import Event, Label
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.dsp.epoching import Refusal
from timeflux_reliability.errors import InputError
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._node import ChainNode, Follower
from timeflux_reliability.nodes._ports import stream_times
from timeflux_reliability.nodes._signal import Layout
from timeflux_reliability.trials.outliers import NEIGHBOURS
from timeflux_reliability.trials.trial import Quality, Setup, Trial

# The stock Epoch node's epochs vary in length by this many samples.
_SLACK = 2


def optional_path(name: str, value: object) -> Path | None:
    """A parameter that names a file. An empty one, as from an unset variable, is None."""
    if value is None or value == "":
        return None
    if not isinstance(value, str | Path):
        raise InputError(f"{name} must be the path of a file; got {value!r}.")
    return Path(value).expanduser()


class Epoch(NamedTuple):
    """What a numbered port holds."""

    data: pd.DataFrame
    meta: dict[str, Any]


def send_trials(node: ChainNode, epochs: list[Epoch], rejected: list[Trial]) -> None:
    """Send a tick's epochs, and the trials that were refused."""
    for number, epoch in enumerate(epochs):
        port = getattr(node, f"o_{number}")
        port.data, port.meta = epoch
    node.post(Topic.EPOCHS, epochs)
    node.send_events([_rejection(trial) for trial in rejected], Topic.REJECTED, "o_rejected")


def _takes_chained_trials(node: Follower) -> bool:
    """`source: epocher:*` brings them on ports, where a stock node may have worked on them."""
    return "i" in node.ports and "i_rejected" not in node.ports


def _rejection(trial: Trial) -> Event:
    """The event that stands for a refused trial on an `o_rejected` port."""
    assert trial.refusal is not None
    data = {"onset": trial.onset / SECOND, "onset_ns": trial.onset, "label": trial.label}
    data |= {"context": trial.context, "cause": trial.refusal.cause, "reason": trial.refusal.reason}
    return Event(trial.time, Label.REJECTED, data)


def read_rejected(node: Follower) -> list[Trial]:
    """The trials that the nodes before have refused."""
    heeded = "i_rejected" in node.ports or _takes_chained_trials(node)
    return [
        Trial(
            event.data["onset_ns"],
            event.time,
            event.data["label"],
            event.data["context"],
            refusal=Refusal(event.data["cause"], event.data["reason"]),
        )
        for event in (node.events_on(Topic.REJECTED) if heeded else ())
        if event.label == Label.REJECTED
    ]


def quality_meta(trial: Trial) -> dict[str, Any]:
    """A judged trial's `meta["quality"]`."""
    quality, refusal = trial.quality, trial.refusal
    assert quality is not None
    return {
        "ranker": quality.ranker,
        "rate": quality.rate,
        "measures": None if quality.measures is None else quality.measures.tolist(),
        "repaired": sorted(quality.repaired),
        "settled": sorted(quality.settled),
        "judged": quality.judged,
        "neighbours": quality.neighbours,
        "replaced": quality.replaced,
        "unmended": sorted(quality.unmended),
        "doubt": refusal and [refusal.cause, refusal.reason],
    }


def _read_quality(meta: dict[str, Any]) -> tuple[Quality | None, Refusal | None]:
    found = meta.get("quality")
    if not found:
        return None, None
    measures = None if found["measures"] is None else np.array(found["measures"])
    repaired, settled = frozenset(found["repaired"]), frozenset(found["settled"])
    quality = Quality(
        found["ranker"],
        found["rate"],
        measures,
        repaired,
        found["judged"],
        settled,
        found.get("neighbours", NEIGHBOURS),
        found.get("replaced", 0.0),
        frozenset(found.get("unmended", ())),
    )
    return quality, found["doubt"] and Refusal(*found["doubt"])


def _read_marker(about: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The stock Epoch node keeps only the marker's data, so there the label is its `target`."""
    if "marker" in about:
        return about["marker"]["label"], about["marker"]["data"]
    context = about.get("context")
    if isinstance(context, dict):
        return str(context.get("target", "")), context
    return "" if context is None else str(context), {}


class EpochReader:
    """Reads the epochs that reach a node, ours or the stock Epoch node's.

    Attributes:
        setup: How they are cut; None before the first.
        meta: The meta of the latest.
    """

    def __init__(self) -> None:
        self.setup: Setup | None = None
        self.meta: dict[str, Any] = {}

    def read(self, node: Follower) -> Iterator[tuple[Trial, Epoch]]:
        """Each epoch as a trial, and as it came. One that does not fit the first has a refusal."""
        epochs = [
            Epoch(port.data, port.meta)
            for name, port in node.ports.items()
            if port.data is not None and name[:2] == "i_" and name[2:].isdigit()
        ]
        if not epochs and _takes_chained_trials(node):
            epochs = node.posts.get(Topic.EPOCHS, [])
        for epoch in epochs:
            if "onset" not in epoch.meta.get("epoch", ()):
                raise InputError(
                    f"{type(node).__name__} takes epochs on its numbered ports, and got data "
                    "without meta['epoch']. Put an Epocher before it."
                )
            self.meta = epoch.meta
            yield self._trial(*epoch), epoch

    def _trial(self, frame: pd.DataFrame, meta: dict[str, Any]) -> Trial:
        about = meta["epoch"]
        onset, (label, context) = pd.Timestamp(about["onset"]).value, _read_marker(about)
        times = stream_times(frame) if len(frame) else np.array([onset])
        if self.setup is None and len(times) > 1:
            self._start(frame.columns, times, meta)
        if refusal := self._misfit(frame):
            return Trial(onset, int(times[-1]), label, context, refusal=refusal)
        assert self.setup is not None
        epoch = self._layout.eeg(np.asarray(frame.values, dtype=float)).T[:, : self.setup.length]
        if short := self.setup.length - epoch.shape[1]:
            epoch = np.pad(epoch, ((0, 0), (0, short)), mode="edge")
        epoch = np.ascontiguousarray(epoch)
        return Trial(onset, int(times[-1]), label, context, epoch, *_read_quality(meta))

    def _start(self, columns: pd.Index, times: np.ndarray, meta: dict[str, Any]) -> None:
        steps = np.diff(times)
        usual = steps[steps <= 1.5 * np.median(steps)].mean()
        rate = float(meta.get("rate") or round(SECOND / usual, 2))
        before, after = (meta["epoch"].get(key) for key in ("before", "after"))
        length = len(times) if None in (before, after) else max(round((before + after) * rate), 1)
        self._layout = Layout(columns, rate, meta)
        filters = tuple(meta.get("preprocessing", ()))
        self.setup = Setup(tuple(self._layout.names), rate, 0.0 - (before or 0), length, filters)

    def _misfit(self, frame: pd.DataFrame) -> Refusal | None:
        if self.setup is None or abs(len(frame) - self.setup.length) > _SLACK or not len(frame):
            return Refusal("gap", f"the epoch has the wrong length: {len(frame)} samples")
        if not frame.columns.equals(self._layout.columns):
            return Refusal(
                Label.MONTAGE_CHANGED, "the epoch has other channels than those before it"
            )
        return None
