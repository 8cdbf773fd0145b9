"""The repair benchmark: the signal that comes out of the guard, and out of HEAR and ASR."""

from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from tests.benchmarks.peers.environment import Peer, peer_python
from tests.benchmarks.peers.sessions import require_recordings
from tests.benchmarks.repair.methods import Asr, Clean, Hear, LiveGuard
from tests.benchmarks.repair.recordings import CAPS, load
from tests.benchmarks.repair.trials import MOST_LOSS, Trials

PLOTS = Path("build/repair")
_COMPARED = ("lab, 64", "lab, 16 over the head", "lab, 19")
_PER_PLOT = 12


def measure(method, cap, file, seed):
    """The cases of each measure on one recording."""
    eeg = load(cap, file)
    with ExitStack() as stack:
        make = {"guard": LiveGuard, "HEAR": Hear}.get(method)
        make = make or partial(Asr, stack.enter_context(Peer()))
        trials = Trials(eeg, make(eeg.names, eeg.positions, eeg.rate, eeg.samples), seed)
        changed, louder = trials.untouched()
        cases = {"changed": [changed], "louder": louder}
        cases |= {kind: list(trials.noise(kind)) for kind in ("burst", "onset")}
        cases |= {"spikes": list(trials.spikes()), "rhythms": list(trials.rhythms())}
    if method == "guard":
        offline = Trials(eeg, Clean(eeg.names, eeg.positions, eeg.rate, eeg.samples), seed)
        cases["faint"] = list(offline.noise("faint"))
    return cases


def collect(method, caps, most):
    """By cap and measure, the cases of the first `most` recordings."""
    jobs = [(cap, file, seed) for cap in caps for seed, file in enumerate(CAPS[cap][0][:most])]
    results = defaultdict(lambda: defaultdict(list))
    measured = Parallel(-1)(delayed(measure)(method, *job) for job in jobs)
    for (cap, *_), cases in zip(jobs, measured, strict=True):
        for name, found in cases.items():
            results[cap][name] += found
    return results


def pooled(results):
    names = {name for cases in results for name in cases}
    return {name: [case for cases in results for case in cases[name]] for name in names}


def cells(cases):
    figures = defaultdict(list, {name: [c.figure for c in found] for name, found in cases.items()})

    def median(name):
        return f"{np.median(figures[name]):.1f} dB" if figures[name] else ""

    def kept(name):
        losses = np.array(figures[name])
        return f"{(losses < MOST_LOSS).sum()} of {len(losses)}" if len(losses) else ""

    return {
        "Burst": median("burst"),
        "Onset": median("onset"),
        "Faint onset, `clean`": median("faint"),
        "Spikes kept": kept("spikes"),
        "Rhythms kept": kept("rhythms"),
        "Power changed": f"{np.mean(figures['changed']):.2%}",
        "at most": f"{np.max(figures['changed']):.2%}",
        "Seconds louder": len(figures["louder"]),
    }


def plot_worst(cases, folder=PLOTS):
    """One picture for each measure."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, found in cases.items():
        is_gain = name in ("burst", "onset", "faint")
        worst = sorted(found, key=lambda case: case.figure, reverse=not is_gain)[:_PER_PLOT]
        figure = Figure((16, 10), layout="constrained")
        for axes, case in zip(figure.subplots(4, 3).flat, worst, strict=False):
            given, output, wanted = case.traces - np.nanmedian(case.traces[-1])
            seconds = np.arange(len(given)) / case.rate
            axes.plot(seconds, given, color="tab:red", linewidth=0.8, label="given")
            axes.plot(seconds, wanted, color="black", linewidth=0.8, label="without the fault")
            axes.plot(seconds, output, color="tab:blue", linewidth=0.8, label="output")
            axes.set_title(f"{case.title}: {case.figure:.3g}", fontsize=9)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center")
        figure.suptitle(f"The worst cases of '{name}', in microvolts over seconds")
        figure.savefig(folder / f"{name}.png")


def by_cap(quick):
    """The guard's output on real EEG, from 42 s on. Plots of the worst cases go to build/repair.

    Burst, onset and faint onset: pink noise on one channel, of 3 standard deviations for 0.3 s, of
    3 for 5 s and of 1 for 5 s. The figure is the median fall of the error in its first second.
    Spikes (300 uV) and rhythms (150 uV, 25 s) come from dipoles, and are kept if they lose under
    10%. The last three columns are for the recordings as they are, in 1-40 Hz.
    """
    require_recordings()
    results = collect("guard", CAPS, 1 if quick else None)
    for cap, cases in results.items():
        yield {"Cap": cap, **cells(cases)}
    plot_worst(pooled(list(results.values())))


def against_peers(quick):
    """The same measures for HEAR and ASR, on two recordings each of 64, 19 and 16 channels."""
    require_recordings()
    peer_python()
    for method in ("guard", "HEAR", "ASR"):
        results = collect(method, _COMPARED, 1 if quick else 2)
        yield {"Method": method, **cells(pooled(list(results.values())))}
