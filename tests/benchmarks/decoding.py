"""Decoding with and without the guard, through `replay` on the real recordings.

    python -m tests.benchmarks.decoding FOLDER [GROUP]...

Each result is kept in FOLDER, so an interrupted measurement resumes. In a faulty run two
informative channels float at 3 times their size throughout. An abstention counts as a guess.
"""

import json
import os
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tests.support.decoding import (
    MOTOR_16,
    abstained,
    accuracy,
    auc,
    copy_with_faults,
    data_of,
    read_eeg,
    replayed,
    trials_of,
    write_fif,
)
from timeflux_reliability.simulation.faults import Fault

DATA = Path(os.environ.get("RELIABILITY_DATA", Path(__file__).parents[3] / "shared" / "data"))
CONDITIONS = {
    "clean, unguarded": (False, False),
    "clean, guarded": (False, True),
    "faulty, unguarded": (True, False),
    "faulty, guarded": (True, True),
}
SPELLER_8 = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
ON_SPELLER = {"CLASSES": "nontarget,target", "START": "0.2", "STOP": "0.7"}


@dataclass(frozen=True)
class Case:
    graph: str
    calibrations: list
    test: str
    channels: list | None = None
    broken: list | None = None
    variables: dict = field(default_factory=dict)
    how: str = "plain"


def motor_imagery(channels):
    """Each run is tested once, after calibration on the other two. S003 is at chance."""
    cases = []
    for subject, runs in ((1, (6, 10, 14)), (1, (4, 8, 12)), (2, (4, 8, 12))):
        files = [f"motor_imagery/S{subject:03}R{run:02}.edf" for run in runs]
        for test in files:
            others = [name for name in files if name != test]
            variables = {"CLASSES": "T1,T2", "FEEDBACK_WINDOW": "null"}
            cases.append(Case("motor_imagery", others, test, channels, ["C3", "C4"], variables))
    return cases


def gtec(**settings):
    halves = "p300/gtec_s{}_{}.edf".format
    return [Case("p300", [halves(s, "first")], halves(s, "second"), **settings) for s in (1, 2)]


def speller(graph, **settings):
    runs = "p300/speller64_session{}_run{}.edf".format
    return [Case(graph, [runs(1, 1), runs(1, 2)], runs(2, run), **settings) for run in (1, 2)]


GROUPS = {
    "motor16": motor_imagery(MOTOR_16),
    "motor64": motor_imagery(None)[2::3],  # only the last run of each set is tested
    "gtec": gtec(broken=[2, 4]),
    "gtec-hdca": gtec(variables={"DECODER": "HDCA"}),
    "speller": speller("p300"),
    "speller8": speller("p300", channels=SPELLER_8, broken=["Cz", "Pz"]),
    "speller-saved": speller("p300", how="saved"),
    "sources": speller("errp", variables=ON_SPELLER),
    "stability": speller("errp", variables=ON_SPELLER, how="second calibration")[:1],
    "shuffled-motor": [Case(**vars(c) | {"how": "shuffled"}) for c in motor_imagery(MOTOR_16)][
        2::3
    ],
    "shuffled-gtec": gtec(how="shuffled"),
}


def shuffled_copy(source, target, case, seed):
    names, rate, samples, markers = read_eeg(source, case.channels)
    trials = [marker for marker in markers if marker[1] != "T0"]
    labels = np.random.default_rng(seed).permutation([label for _, label in trials])
    markers = [(time, str(label)) for (time, _), label in zip(trials, labels, strict=True)]
    return write_fif(target, names, rate, samples, markers)


def second_calibration(case, target):
    """Both runs of the second session, as one calibration."""
    names, rate, first, markers = read_eeg(DATA / case.test)
    _, _, second, later = read_eeg(DATA / case.test.replace("run1", "run2"))
    markers += [(time + len(first) / rate, label) for time, label in later]
    samples = np.vstack([first, second])
    markers += [(0, "calibration_starts"), ((len(samples) - 2) / rate, "calibration_stops")]
    return write_fif(target, names, rate, samples, sorted(markers))


def run_case(case, faulty, guarded, folder, seed):
    calibrations = []
    for number, name in enumerate(case.calibrations):
        paths = DATA / name, folder / f"{number}_raw.fif"
        if case.how == "shuffled":
            calibrations.append(shuffled_copy(*paths, case, 10 * seed + number))
        else:
            calibrations.append(copy_with_faults(*paths, case.channels))
    faults = []
    if faulty:
        names = read_eeg(DATA / case.test)[0]
        broken = [names[c] if isinstance(c, int) else c for c in case.broken]
        faults = [Fault("floating", broken, size=3)]
    test = copy_with_faults(DATA / case.test, folder / "test_raw.fif", case.channels, faults, seed)
    # Unguarded, the scorer only watches, so the cheapest will do.
    variables = case.variables | ({} if guarded else {"GUARD": "off", "METRIC": "offset"})
    if case.how == "second calibration":
        test = second_calibration(case, test)
    if case.how == "saved":
        saved = str(folder / "saved.npz")
        first_day = variables | {"SAVE_CALIBRATION": saved}
        replayed(case.graph, test, calibrations, folder / "first", 256, **first_day)
        calibrations, variables = [], variables | {"LOAD_CALIBRATION": saved}
    run = replayed(case.graph, test, calibrations, folder / "run", 256, **variables)
    fits = data_of(run, "calibrated") + data_of(run, "recalibrated")
    return {"trials": trials_of(run), "fits": fits}


def measure(group, condition, results):
    outcomes = []
    for number, case in enumerate(GROUPS[group]):
        kept = results / f"{group} {number} {condition}.json"
        if not kept.exists():
            with tempfile.TemporaryDirectory() as folder:
                outcome = run_case(case, *CONDITIONS[condition], Path(folder), number)
            kept.write_text(json.dumps(outcome))
        outcomes.append(json.loads(kept.read_text()))
    return outcomes


def report(group, results):
    case, means = GROUPS[group][0], {}
    conditions = list(CONDITIONS)[: 4 if case.broken else 2]
    for condition in conditions if case.how in ("plain", "saved") else ["clean, guarded"]:
        outcomes = measure(group, condition, results)
        runs = [outcome["trials"] for outcome in outcomes]
        scores = [accuracy(t) if case.graph == "motor_imagery" else auc(t, "target") for t in runs]
        means[condition], trials = np.mean(scores), [trial for run in runs for trial in run]
        fits = [outcome["fits"][0] for outcome in outcomes if outcome["fits"]]
        stability = [f["stability"] for o in outcomes for f in o["fits"] if "stability" in f]
        print(
            f"{group:14} {condition:17} {means[condition]:.3f} {np.round(scores, 3).tolist()}; "
            f"abstained {abstained(trials):.1%} of {len(trials)}; cross-validated "
            f"score {np.mean([fit['score'] for fit in fits]):.3f}, "
            f"AUC {np.mean([fit['auc'] for fit in fits]):.3f}, "
            f"{sum(fit['at_chance'] for fit in fits)} of {len(fits)} at chance"
            + (f"; stability {stability}" if stability else ""),
            flush=True,
        )
    if len(means) == 4:
        intact, _, unguarded, guarded = means.values()
        print(f"{group:14} won back {(guarded - unguarded) / (intact - unguarded):.0%}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(GROUPS):
        sys.exit(f"{__doc__}\nGroups: {', '.join(GROUPS)}")
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or GROUPS:
        report(name, Path(sys.argv[1]))
