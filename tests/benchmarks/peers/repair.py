"""How close the guard's output, and ASR's, come to the signal before the faults."""

from collections import defaultdict
from functools import partial
from itertools import islice

import numpy as np

from tests.benchmarks.peers.environment import Peer
from tests.benchmarks.peers.remote.high_pass import HighPass
from tests.benchmarks.peers.sessions import sessions
from tests.support.guard import in_band
from timeflux_reliability.simulation.head import pattern, scalp_sites
from timeflux_reliability.studies.fault_benchmark import KINDS

# The most aggressive that meegkit advises, and its default.
CUTOFFS = (2.5, 5)
_SESSIONS = 2  # ASR takes seconds for each run of 64 channels
_BAND = (7, 30)
_BLINK_MICROVOLTS, _BLINK_SECONDS, _BLINK_EVERY = 200, 0.3, 10


def asr(peer, cutoff, calibration, rate, samples):
    """In millivolts: its median's absolute tolerance is met at once in volts, and late in uV."""
    signals = {"calibration": calibration / 1e3, "samples": samples / 1e3}
    cleaned = peer.ask("asr.whole_run", **signals, rate=rate, cutoff=cutoff)
    return 1e3 * cleaned["samples"].astype(float)


def _methods(session, peer):
    """ASR's output is high-passed, so the others' are too."""

    def high_passed(samples):
        return HighPass(session.rate)(samples).T

    yield "none", high_passed
    yield "guard", lambda samples: high_passed(session.repaired(samples))
    for cutoff in CUTOFFS:
        yield f"ASR {cutoff}", partial(asr, peer, cutoff, session.calibration, session.rate)


def _decibels(wanted, error):
    return 10 * np.log10(np.sum(wanted**2) / max(np.sum(error**2), 1e-12))


def _blinks(session):
    phase = (session.times / 1e9 - _BLINK_EVERY / 2) % _BLINK_EVERY / _BLINK_SECONDS
    wave = np.where(phase < 1, np.sin(np.pi * phase) ** 2, 0)
    return _BLINK_MICROVOLTS * np.outer(wave, pattern(scalp_sites(session.names), "Fpz", 0.6))


def _measure(session, passes, clean, figures):
    band = partial(in_band, rate=session.rate, band=_BAND)
    truth = band(HighPass(session.rate)(session.untouched).T)
    for faults, samples in passes:
        error = band(clean(samples)) - truth
        for fault in faults:
            struck = session.rows(fault), session.columns(fault)
            figures[fault.kind].append(_decibels(truth[struck], error[struck]))
    untouched, blinks = clean(session.untouched), _blinks(session)
    figures["changed"].append(np.sum((band(untouched) - truth) ** 2) / np.sum(truth**2))
    left = clean(session.untouched + blinks) - untouched
    added = HighPass(session.rate)(blinks).T
    figures["blinks"].append(1 - np.sum(left * added) / np.sum(added**2))


def repaired_signal(quick):
    """Signal-to-disturbance ratio of the struck channel in 7-30 Hz over a fault's 10 s: median, dB.

    Also the change to untouched EEG, as a share of its power in that band, and the share removed
    of added simulated blinks, which ASR is made for and the guard lets through.
    """
    results = defaultdict(lambda: defaultdict(list))
    with Peer() as peer:
        for session in islice(sessions("64", quick), _SESSIONS):
            passes = session.passes(1 if quick else 2)
            for method, clean in _methods(session, peer):
                _measure(session, passes, clean, results[method])
    for method, figures in results.items():
        yield {
            "Method": method,
            **{kind.capitalize(): f"{np.median(figures[kind]):.1f}" for kind in KINDS},
            "Untouched changed": f"{np.mean(figures['changed']):.1%}",
            "Blinks removed": f"{np.mean(figures['blinks']):.0%}",
        }
