"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF, read piece by piece through MNE."""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from timeflux_reliability.dsp.timing import Event, nanoseconds
from timeflux_reliability.io.recordings.contents import (
    Contents,
    Timeline,
    block_spans,
    check_size,
    probe_spans,
)
from timeflux_reliability.io.recordings.options import ReadOptions


def read(path: Path, options: ReadOptions) -> Contents:
    """Open a file of one of MNE's formats."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw: Any = mne.io.read_raw(path, verbose="error")
    names, count = list(raw.ch_names), int(raw.n_times)
    rate = options.rate or float(raw.info["sfreq"])
    check_size(len(names), count, rate)

    def stored(start: int, stop: int) -> np.ndarray:
        return raw.get_data(start=start, stop=stop, verbose="error").T

    types = dict(zip(names, raw.get_channel_types(), strict=True))
    return Contents(
        names,
        Timeline(rate, count),
        lambda: (stored(*span) for span in block_spans(count, len(names))),
        np.concatenate([stored(*span) for span in probe_spans(count, rate)]),
        units={name: "V" for name in names if types[name] != "stim"},
        kinds={name: kind for name, kind in types.items() if kind != "eeg"},
        markers=[
            Event(nanoseconds(onset - raw.first_time), str(label))
            for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True)
        ],
    )
