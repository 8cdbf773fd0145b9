"""The real recordings that the repair benchmark uses, by kind of cap."""

from dataclasses import dataclass

import numpy as np

from tests.benchmarks.guard import DATA, GTEC, IMAGERY, SPELLER
from tests.support.decoding import MOTOR_16
from tests.support.guard import EIGHT, read
from timeflux_reliability.head.positions import locate

_LAB = [IMAGERY(1, 12), IMAGERY(2, 8), IMAGERY(3, 4), SPELLER(2, 1)]
_TEN_TWENTY = ["Fp1", "Fp2", "T7", "T8", "O1", "Oz", "O2"] + [r + s for r in "FCP" for s in "3z4"]
_LAB_19 = [f"field/lab19/person{number:02}.edf" for number in range(0, 24, 2)]
_EMOTIV = [f"field/emotiv/person{number:02}.edf" for number in (2, 10, 12, 26, 44, 66, 80, 90)]
_PATIENTS = ["field/patients/temporal_seizure.edf", "field/patients/newborn_bursts.edf"]
# Files, and the channels that are taken from them.
CAPS = {
    "lab, 64": (_LAB, None),
    "lab, 16 over the motor strip": (_LAB, MOTOR_16),
    "lab, 16 over the head": (_LAB, _TEN_TWENTY),
    "lab, 19": (_LAB_19, None),
    "lab, 16, names hidden": (_LAB, _TEN_TWENTY),
    "lab, 8": (_LAB, EIGHT),
    "lab, 4": (_LAB, ["C3", "Cz", "C4", "Pz"]),
    "g.tec, 8, no positions": ([GTEC(1, "first"), GTEC(2, "first")], None),
    "Cyton, no positions": ([f"field/cyton/ssvep_{run}.csv" for run in "abc"], None),
    "Emotiv, 14": (_EMOTIV, None),
    "tense temples, 64": (["field/tense_temples.edf"], None),
    "patients": (_PATIENTS, None),
}
_PADDING_SECONDS = 3


@dataclass
class Eeg:
    """`positions` are the true ones, also where the names do not tell them."""

    title: str
    names: list
    positions: np.ndarray
    rate: float
    samples: np.ndarray

    @property
    def is_placed(self):
        return np.isfinite(self.positions).all()


def load(cap, file):
    names, _, samples, rate = read(DATA / file, CAPS[cap][1])
    samples = samples[: -round(_PADDING_SECONDS * rate)]
    in_use = np.ptp(np.nan_to_num(samples), axis=0) > 0
    names, samples = np.array(names)[in_use].tolist(), samples[:, in_use]
    positions = locate(names)
    if "hidden" in cap:
        names = [f"Ch{number + 1}" for number in range(len(names))]
    return Eeg(f"{file.split('/', 1)[1]} ({cap})", names, positions, rate, samples)
