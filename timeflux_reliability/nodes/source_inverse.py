"""The distributed inverse as a node."""

import numpy as np
import pandas as pd

from timeflux_reliability.decoders.inverse import REGULARISATION, StreamingInverse
from timeflux_reliability.decoders.lead_field import lead_field
from timeflux_reliability.errors import InputError, require_number
from timeflux_reliability.nodes._ports import Constant, make_frame, read_chunk
from timeflux_reliability.nodes._signal import Layout, SignalNode
from timeflux_reliability.trials.trust import TRUSTED


class SourceInverse(SignalNode):
    """Estimates cortical sources from the EEG, by the minimum-norm inverse.

    It applies the common average reference itself. A channel that is unreliable, NaN or without a
    position is left out, and the inverse is solved for the rest; with under 4 left the output is
    NaN. There are 3013 sources, so filter and resample first, such as to 1-10 Hz at 32 Hz.

    Attributes:
        i (Port): Continuous EEG.
        i_reliability (Port): The scorer's reliabilities. Optional.
        o (Port): A column a source, `source_0` and so on. The meta's `positions` places them.

    Args:
        regularisation (float): As a share of the mean power at an electrode. More is smoother.
        forward (str): The path of an MNE forward solution; by default a spherical head.
        rate (float): Sampling rate, if the node before does not send it.

    Example:
        - id: sources
          module: timeflux_reliability.nodes
          class: SourceInverse
          params: {regularisation: 0.3}
    """

    def __init__(
        self,
        regularisation: float = REGULARISATION,
        forward: str | None = None,
        rate: float | None = None,
    ) -> None:
        super().__init__(rate)
        self._regularisation = require_number("regularisation", regularisation, low=1e-9)
        if not isinstance(forward, str | None):
            raise InputError(f"forward must be the path of a file; got {forward!r}.")
        self._forward = forward
        self._positions: Constant | None = None

    def start(self, layout: Layout) -> None:
        gains, points = lead_field(layout.names, layout.given_positions, self._forward)
        self._inverse = StreamingInverse(gains, self._regularisation)
        self._columns = pd.Index([f"source_{number}" for number in range(len(points))])
        self._positions = Constant(zip(self._columns, points.round(4).tolist(), strict=True))

    def update(self) -> None:
        chunk = self.read_signal()
        if self._positions is not None:
            self._follow_reliability()
        if chunk:
            sources = self._inverse.push(chunk.times, self.layout.eeg(chunk.samples))
            self.o.data = make_frame(chunk.times, sources, self._columns)
        if meta := self.forwarded_meta():
            steps = (*meta.get("preprocessing", ()), f"inverse {self._regularisation:g}")
            changed = {
                "preprocessing": steps,
                "positions": self._positions,
                "auxiliary": Constant(),
            }
            self.o.meta = meta | changed

    def _follow_reliability(self) -> None:
        if verdicts := read_chunk(self.i_reliability):
            columns = verdicts.columns.get_indexer(self.layout.eeg_columns)
            trusted = np.where(columns < 0, True, verdicts.samples[:, columns] >= TRUSTED)
            for time, row in zip(verdicts.times.tolist(), trusted, strict=True):
                self._inverse.judge(time, row)
