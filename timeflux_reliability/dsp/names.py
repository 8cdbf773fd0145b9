"""What a channel's name says about it."""

import re
from collections.abc import Collection, Sequence

import numpy as np

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DECORATION = re.compile(r"^EEG[\s:_-]*(?=[A-Z])|[\s_-]+(REF|LE|AR|AVG|CAR|A1|A2|M1|M2|A1A2)$")
_NOT_EEG = re.compile(
    r"EOG|ECG|EKG|EMG|ACC|GYR|AUX|TRIG|STATUS|MARKER|COUNTER|TIME|PPG|GSR|RESP|TEMP|^STI|^POL\b"
)


def canonical_name(name: str) -> str:
    """The upper-case 10-05 name behind an old or decorated one: `EEG T5-Ref` gives `P7`."""
    bare = _DECORATION.sub("", name.strip().strip(".").upper())
    return _OLD_NAMES.get(bare, bare)


def eeg_mask(names: Sequence[str], auxiliary: Collection[str] = ()) -> np.ndarray:
    """True for each channel that neither its name nor `auxiliary` marks as something else."""
    return np.array(
        [name not in auxiliary and not _NOT_EEG.search(name.upper()) for name in names], dtype=bool
    )
