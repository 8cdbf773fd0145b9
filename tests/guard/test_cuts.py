"""No offset outlives its cause, and no stage carries anything across a cut."""

import numpy as np
import pandas as pd
import pytest

from tests.support.guard import BASELINE, RATE, from_the_start, guarded, head, play
from timeflux_reliability import nodes
from timeflux_reliability.core.events import Event
from timeflux_reliability.core.timing import SECOND, SPLICES, BreakFinder
from timeflux_reliability.guard.stages import GuardStages
from timeflux_reliability.nodes._ports import make_frame, write_events


def joined_runs(spread):
    names, times, samples = head(seconds=36)
    levels = np.random.default_rng(0).normal(0, spread, len(names))
    return names, times, samples + (times >= 5 * SECOND)[:, None] * levels


@pytest.mark.parametrize("label", SPLICES)
@pytest.mark.parametrize("spread", [150, 2000])
def test_a_marked_cut_changes_no_sample_and_blames_no_electrode(label, spread):
    names, times, samples = joined_runs(spread)
    guard = GuardStages(names, RATE, BASELINE)
    guard.hear(Event(5 * SECOND, label))
    run = play(guard, names, times, samples, chunk=50)
    assert np.array_equal(run.output, samples)
    assert [event for event in run.events if event.time > 0] == []


def test_so_does_a_jump_of_the_whole_cap_that_nothing_marks():
    names, times, samples = joined_runs(20_000)
    assert np.array_equal(from_the_start(names, times, samples).output, samples)


def test_a_filter_starts_afresh_at_a_splice():
    names, times, samples = joined_runs(2000)

    def filtered(rows, *markers):
        band = nodes.BandPass(1, 30)
        band.i.data = make_frame(times[rows], samples[rows], pd.Index(names))
        band.i.meta = {"rate": RATE}
        write_events(band.i_events, markers)
        band.update()
        return band.o.data.to_numpy()

    later = times >= 5 * SECOND
    whole = filtered(slice(None), Event(5 * SECOND, "boundary"))
    np.testing.assert_allclose(whole[later], filtered(later))


def test_a_splice_that_comes_late_cuts_at_the_next_sample():
    breaks = BreakFinder(100)
    breaks.split(np.arange(10) * 10**7)
    breaks.hear(Event(5 * 10**7, "boundary"))
    assert breaks.split(np.arange(10, 20) * 10**7) == [(slice(0, 10), True)]


@pytest.mark.parametrize(("seconds", "sound_from"), [(0.005, 0.1), (0.3, 3), (4, 8)])
def test_a_start_at_the_rail_is_no_level_to_keep(seconds, sound_from):
    names, times, truth = head(seconds=14)
    samples = truth.copy()
    samples[times < times[0] + seconds * SECOND, 3] = 187_500.0
    output, later = from_the_start(names, times, samples).output, round(sound_from * RATE)
    assert np.abs(output - truth)[round(seconds * RATE) + 1 :].max() < 200
    assert np.array_equal(output[later:], truth[later:])


@pytest.mark.parametrize(("step", "seconds"), [(300, 3), (3000, 10), (-75_000, 10)])
def test_a_step_to_a_new_level_is_over_in_seconds(step, seconds):
    def change(time, samples, index):
        samples[time >= 3, index("C1")] += step

    run, later = guarded(change=change), round((3 + seconds) * RATE)
    assert np.array_equal(run.output[later:], run.given[later:])
