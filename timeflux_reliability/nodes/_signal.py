"""What the nodes that take continuous EEG have in common."""

from collections import deque
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from timeflux_reliability.core.changes import Treated
from timeflux_reliability.core.events import Event, Label
from timeflux_reliability.dsp.filters import scipy_signal
from timeflux_reliability.errors import InputError, require_number
from timeflux_reliability.guard.baseline import BaselineModel
from timeflux_reliability.head.selection import EegSelection, chosen_channels
from timeflux_reliability.nodes._chain import Topic
from timeflux_reliability.nodes._node import Follower
from timeflux_reliability.nodes._ports import Chunk, make_frame, read_chunk, read_rate

_MOST_EARLY_EVENTS = 1000


class Layout(EegSelection):
    """The channels of a stream, and which of them are EEG."""

    def __init__(self, columns: pd.Index, rate: float, meta: dict) -> None:
        names = [str(name) for name in columns]
        super().__init__(names, meta.get("auxiliary", ()), meta.get("positions"))
        self.columns, self.eeg_columns, self.rate = columns, columns[self.is_eeg], rate

    def chosen(self, setting: str, wanted: object) -> list[str]:
        """The EEG channels that a node's parameter names."""
        return chosen_channels(setting, wanted, self.names, [str(name) for name in self.columns])

    def matching(self, model: BaselineModel) -> BaselineModel:
        """Return `model`, if it was learned on these channels at this rate."""
        if model.names != self.names or model.rate != self.rate:
            raise InputError(
                f"The baseline was learned on {model.names} at {model.rate:g} Hz, but the signal "
                f"has {self.names} at {self.rate:g} Hz. Feed the Baseline node the same signal."
            )
        return model


class SignalNode(Follower):
    """A node that sets itself up from the first chunk on its default input."""

    passes_signal: ClassVar[bool] = False

    def __init__(self, rate: float | None = None) -> None:
        self._given_rate = None if rate is None else require_number("rate", rate, low=1)
        self._started = False
        self._dropped_meta: dict[str, Any] = {}
        self._early: deque[Event] = deque(maxlen=_MOST_EARLY_EVENTS)

    def start(self, layout: Layout) -> None:
        """Build what depends on the channels and the rate."""
        raise NotImplementedError

    def read_signal(self) -> Chunk | None:
        """The chunk on the default input, after which `self.layout` describes it."""
        chunk = read_chunk(self.i)
        if chunk is None:
            scipy_signal()  # best imported now, while a live source looks for its stream
            return None
        if not self._started:
            self._recover_meta(chunk)
            meta = self._input_meta()
            self.layout = Layout(chunk.columns, read_rate(meta, self), meta)
            if not self.layout.names:
                raise InputError(
                    f"{type(self).__name__} found no EEG among the channels "
                    f"{list(chunk.columns)}. Name them with the source's `channels` parameter."
                )
            self.start(self.layout)
            self._started = True
        elif chunk.columns is not self.layout.columns and not chunk.columns.equals(
            self.layout.columns
        ):
            raise InputError(
                f"The channels reaching {type(self).__name__} changed from "
                f"{list(self.layout.columns)} to {list(chunk.columns)}. "
                "Start a new run for another montage."
            )
        return chunk

    def heard_since_start(self, *topics: str) -> list[Event]:
        """`heard`, but events from before the first chunk wait for it."""
        events = self.heard(*topics)
        if self._started and not self._early:
            return events
        self._early.extend(events)
        return [self._early.popleft() for _ in range(len(self._early) * self._started)]

    def forwarded_meta(self) -> dict:
        """The meta of the output."""
        return self._input_meta()

    def _input_meta(self) -> dict:
        """With the rate added if only this node was told it."""
        meta = {**self._dropped_meta, **self.i.meta} if self._dropped_meta else self.i.meta
        return {**meta, "rate": self._given_rate} if self._given_rate else meta

    def pass_on(self) -> None:
        """Send the input on as it is."""
        self.o.data, self.o.meta = self.i.data, self.forwarded_meta()

    def send_broadband(self, times: np.ndarray, samples: np.ndarray) -> None:
        """Send on what a stage of the guard has made of the signal."""
        if len(times):
            self.o.data = make_frame(times, samples, self.layout.columns)
            self.post_signal(
                Topic.BROADBAND, Chunk(times, samples, self.layout.columns, self.o.meta)
            )

    def after_pops(self, times: np.ndarray, eeg: np.ndarray) -> Treated:
        """With what the pop remover did to it, unless a node in between has changed that."""
        for earlier in self.posts.get(Topic.TREATED, ()):
            if np.array_equal(earlier.samples, eeg, equal_nan=True):
                return earlier._replace(samples=eeg)
        return Treated(times, eeg, eeg, None)

    def read_models(self) -> list[tuple[int, BaselineModel]]:
        """The new baselines, each with the stream time after which it applies."""
        return [
            (event.time, self.layout.matching(BaselineModel.from_json(event.data)))
            for event in self.events_on(Topic.MODEL)
            if event.label == Label.BASELINE
        ]

    def _recover_meta(self, chunk: Chunk) -> None:
        """A node that drops the meta but keeps the stamps has not changed the rate either."""
        if "rate" not in chunk.meta and not self._given_rate and "i_chain" in self.ports:
            before = read_chunk(self.i_chain)
            if before and np.array_equal(before.times, chunk.times):
                self._dropped_meta = {**before.meta}
