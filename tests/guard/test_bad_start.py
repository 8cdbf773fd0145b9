"""A baseline from a bad start gives way, and a sound one does not."""

import mne
import numpy as np
import pytest

import timeflux_reliability as tr
from tests.support.guard import RATE, from_the_start, head, in_band, inject, play, read
from timeflux_reliability.core.timing import SECOND, sample_times
from timeflux_reliability.guard.stages import GuardStages
from timeflux_reliability.simulation.faults import Fault


def adjusted_for(seconds, length, seed):
    """Swings that most electrodes share, as while a headset is put straight."""
    names, _, truth = head(16, length, seed=seed)
    random, count = np.random.default_rng(seed), round(seconds * RATE)
    swings = in_band(random.normal(size=(count, 4)), band=(0.5, 12))
    samples, moved = truth.copy(), random.choice(16, 12, replace=False)
    samples[:count, moved] += 100 * swings / swings.std() @ random.normal(size=(4, 12))
    samples[:count, moved] += random.normal(0, 10, (count, 12))
    return names, sample_times(0, len(samples), RATE), samples


@pytest.mark.parametrize("seed", range(3))
def test_within_a_minute_of_settling_nothing_is_blamed_and_a_fault_is_found(seed):
    names, times, samples = adjusted_for(40 + 7 * seed, 130, seed)
    samples[times >= 120 * SECOND, 5] += np.random.default_rng(0).normal(0, 20, 1600)
    run = from_the_start(names, times, samples)
    assert min(values.min() for values in run.reliability(100 + 7 * seed, 120).values()) >= 0.5
    assert (run.reliability(122, 130)[names[5]] < 0.5).all()


def test_a_real_headset_that_settles_is_learned_again(data):
    names, times, samples, rate = read(data / "field/emotiv/person44.edf")
    run = play(GuardStages(names, rate), names, times, samples)
    # AF3 pops throughout, and the headset comes off at 362 s (model-labelled from a plot).
    sound = [values for name, values in run.reliability(130, 360).items() if name != "AF3"]
    assert (np.array(sound) < 0.5).mean() < 0.02
    assert len(run.findings("baseline_learned")) > 1


def test_opening_the_eyes_or_a_dead_amplifier_is_no_better_baseline(data):
    names, _, closed, rate = read(data / "field/eyes/closed.edf")
    samples = np.vstack([closed[:9600], read(data / "field/eyes/open.edf")[2][:9600]])
    samples = np.vstack([samples, np.zeros_like(samples[:9600])])
    run = play(GuardStages(names, rate), names, sample_times(0, len(samples), rate), samples)
    assert len(run.findings("baseline_learned")) == 1


@pytest.mark.parametrize("is_marked", [True, False])
def test_clean_learns_from_a_better_part(is_marked):
    if is_marked:  # too mild to be told without the mark
        names, times, truth = head(16, 70)
        samples = inject([Fault("faint", names, -24, 25, 0.5)], names, times, truth)
    else:
        names, _, samples = adjusted_for(25, 70, 0)
    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(names, RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([0], [25], ["BAD_break" if is_marked else "break"]))
    result = tr.clean(raw, seconds=20, progress=False)
    assert 24 < result.events.query("label == 'baseline_learning'")["time"].iloc[0] < 50
    assert (result.reliability.loc[35:] == 1).all(axis=None)
