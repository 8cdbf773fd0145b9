"""Filters, resampling, buffers and schedules: against SciPy, and however the input is cut."""

import numpy as np
import pytest
from scipy import signal

from timeflux_reliability.core.events import Event
from timeflux_reliability.core.timing import BreakFinder, Schedule, sample_times
from timeflux_reliability.dsp.buffers import Blocks, History
from timeflux_reliability.dsp.fades import FadingOffsets
from timeflux_reliability.dsp.filters import CausalFilter, band_sections, notch_sections
from timeflux_reliability.dsp.resampling import Resampler
from timeflux_reliability.errors import InputError

SAMPLES = np.random.default_rng(0).normal(0, 10, (600, 3))
SECTIONS = band_sections(1, 30, 250)


def cuts(count, seed):
    edges = np.sort(np.random.default_rng(seed).integers(0, count, count // 4))
    return [slice(a, b) for a, b in zip([0, *edges], [*edges, count], strict=True)]


def test_a_filter_equals_scipy_and_ignores_a_dc_offset():
    wanted = signal.sosfilt(SECTIONS, SAMPLES - SAMPLES[0], axis=0)
    np.testing.assert_allclose(CausalFilter(SECTIONS)(SAMPLES + 75_000), wanted, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_hole_restarts_its_own_channel_only_however_the_input_is_cut(seed):
    holed = SAMPLES.copy()
    holed[100:150, 0], holed[150:160, 0] = np.nan, np.inf
    running = CausalFilter(SECTIONS)
    got = np.vstack([running(holed[cut]) for cut in cuts(600, seed)])
    assert np.isnan(got[100:160, 0]).all()
    np.testing.assert_allclose(got[160:, :1], CausalFilter(SECTIONS)(SAMPLES[160:, :1]), atol=1e-9)
    np.testing.assert_allclose(got[:, 1:], CausalFilter(SECTIONS)(SAMPLES[:, 1:]), atol=1e-9)


def test_edges_beyond_the_rate_are_refused():
    with pytest.raises(InputError, match="between 0 and 25 Hz"):
        band_sections(1, 30, 50)
    with pytest.raises(InputError, match="below 50 Hz"):
        notch_sections(60, 100)


@pytest.mark.parametrize(("rate", "to"), [(250, 32), (240, 32), (160, 256), (512, 128)])
def test_resampling_keeps_slow_waves_drops_aliases_and_ignores_chunking(rate, to):
    times = sample_times(0, 4 * rate, rate)
    waves = np.sin(2 * np.pi * np.outer(times / 1e9, [3, min(0.8 * to, 0.2 * rate + 20)]))
    stamps, whole = Resampler(rate, to).push(times, waves)
    np.testing.assert_allclose(stamps, sample_times(0, len(stamps), to), atol=2)
    assert abs(len(stamps) - 4 * to) <= 1
    assert whole[to:, 0].std() == pytest.approx(np.sqrt(0.5), rel=0.02)
    if to < rate:
        assert whole[to:, 1].std() < 0.01
    running = Resampler(rate, to)
    parts = [running.push(times[cut], waves[cut]) for cut in cuts(len(times), 0)]
    assert np.array_equal(np.concatenate([part[0] for part in parts]), stamps)
    np.testing.assert_allclose(np.vstack([part[1] for part in parts]), whole, atol=1e-12)


def test_history_and_blocks_hold_what_was_pushed():
    times, history, blocks, seen = np.arange(600), History(10, 3), Blocks(7, 3), []
    for cut in cuts(600, 1):
        history.append(times[cut], SAMPLES[cut])
        assert np.array_equal(history.samples, SAMPLES[: cut.stop][-10:])
        seen += [block.copy() for _, block in blocks.push(times[cut], SAMPLES[cut])]
    assert np.array_equal(np.vstack(seen), SAMPLES[:595])
    assert history.between(592, 594)[0].tolist() == [592, 593, 594]


def test_an_amended_row_of_a_history_stays_so_as_the_ring_turns():
    times, history, expected = np.arange(600), History(10, 3), SAMPLES.copy()
    for start in range(0, 600, 3):
        history.append(times[start : start + 3], SAMPLES[start : start + 3])
        expected[start + 1] = start
        history.amend(len(history) - 2, expected[start + 1])
        assert np.array_equal(history.samples, expected[: start + 3][-10:])


def test_only_a_long_hole_is_a_break():
    times = np.delete(sample_times(0, 300, 100), np.r_[50:52, 100:230])
    finder = BreakFinder(100)
    assert finder.split(times[:-5]) == [(slice(0, 98), True), (slice(98, 163), True)]
    assert finder.split(times[-5:]) == [(slice(None), False)]


def test_a_scheduled_item_applies_from_the_next_sample():
    schedule = Schedule()
    for time, item in [(20, "b"), (-5, "late"), (15, "a"), (40, "next chunk")]:
        schedule.add(time, item)
    assert list(schedule.split(np.arange(0, 50, 10))) == [
        (["late"], slice(0, 2)),
        (["a"], slice(2, 3)),
        (["b"], slice(3, 5)),
    ]


@pytest.mark.parametrize(
    ("offset", "seconds", "left"), [(10, 0.4, 3), (-500, 3, 3), (75_000, 8, 12)]
)
def test_a_glide_soon_ends_at_zero_and_leaves_little_in_the_eeg_band(offset, seconds, left):
    glides = FadingOffsets(1, 250)
    glides.add(np.array([float(offset)]))
    course = glides.take(round(seconds * 250))
    assert not glides
    assert course[0, 0] == pytest.approx(offset, rel=1e-4)
    assert course[-1, 0] == 0
    assert np.abs(CausalFilter(SECTIONS)(course)).max() < left


def test_only_an_onset_near_its_event_is_taken_for_posix_seconds():
    onsets = [1_700_000_000 - 2.5, 12.0, 10**400, float("nan"), "late"]
    read = [Event(1_700_000_000 * 10**9, "cue", {"onset": onset}).onset for onset in onsets]
    assert read == [onsets[0], None, None, None, None]
