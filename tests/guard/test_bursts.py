"""Repair that does not wait for a verdict, and what it must leave alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import focal
from tests.support.guard import RATE, from_the_start, head, play, read
from timeflux_reliability.core.changes import How, Treated
from timeflux_reliability.core.timing import sample_times
from timeflux_reliability.guard.repair import ChannelRepair
from timeflux_reliability.guard.stages import GuardStages
from timeflux_reliability.head.positions import locate


def repaired(names, samples, rate=RATE, cuts=()):
    """Through Repair alone: no baseline, and no scorer."""
    repair, times = ChannelRepair(names, rate), sample_times(0, len(samples), rate)
    parts = zip(np.split(times, cuts), np.split(samples, cuts), strict=True)
    treated = [repair.push(Treated(stamps, part, part, None)) for stamps, part in parts]
    hows = [np.zeros(one.samples.shape) if one.how is None else one.how for one in treated]
    return np.vstack([one.samples for one in treated]), np.vstack(hows)


def with_bursts(truth, columns, rate=RATE, start=12, seconds=0.3, seed=0):
    given, first, random = truth.copy(), round(start * rate), np.random.default_rng(seed)
    for column in columns:
        size = 3 * focal.eeg_part(truth, rate)[:, column].std()
        noise = focal.contact_noise(seconds, rate, size, random)
        given[first : first + len(noise), column] += noise
    return given, slice(first, first + round(rate))


def gained(truth, given, output, rows, column, rate=RATE):
    added, left = (focal.eeg_part(one - truth, rate)[rows, column] for one in (given, output))
    return focal.decibels_gained(added, left)


@pytest.mark.parametrize(
    ("channels", "rate", "is_named"),
    [(16, 160.0, True), (32, 128.0, True), (64, 512.0, True), (16, 250.0, False)],
)
def test_a_burst_is_replaced_without_a_baseline_and_nothing_else_is(channels, rate, is_named):
    gains = []
    for seed in range(5):
        names, _, truth = head(channels, 16, rate, seed)
        column = names.index("C3")
        given, rows = with_bursts(truth + 20_000, [column], rate, seed=seed)
        names = names if is_named else [f"Ch{number}" for number in range(channels)]
        output, how = repaired(names, given, rate)
        gains.append(gained(truth + 20_000, given, output, rows, column, rate))
        assert np.array_equal(output[how == How.UNCHANGED], given[how == How.UNCHANGED])
        assert not how[round(14 * rate) :, column].any()
        assert (how > 0).mean() < 0.01
        steps = np.abs(np.diff(output[:, column])), np.abs(np.diff(given[:, column]))
        assert steps[0].max() <= steps[1].max()
    assert np.median(gains) > 10


def test_several_electrodes_at_once_also_neighbours():
    names, _, truth = head(64, 16)
    columns = [names.index(name) for name in ("C3", "C1", "CP3", "PO8")]
    given, rows = with_bursts(truth, columns, seconds=1)
    output, _ = repaired(names, given)
    assert min(gained(truth, given, output, rows, column) for column in columns) > 8


def test_a_step_too_slow_for_a_pop_is_taken_out_and_its_offset_soon_ends():
    names, _, truth = head(16, 20)
    given, column = truth.copy(), names.index("C3")
    given[:, column] += 600 * np.clip((np.arange(len(truth)) / RATE - 12) / 0.15, 0, 1)
    output, _ = repaired(names, given)
    assert gained(truth, given, output, slice(1840, 2080), column) > 10
    assert np.array_equal(output[round(16 * RATE) :, column], given[round(16 * RATE) :, column])


@pytest.mark.parametrize("names", ["C3 Cz C4 Pz", "Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 F4-C4 C4-P4"])
def test_where_a_spike_would_look_the_same_bursts_are_left_to_the_scorer(names):
    names = names.split()
    given, _ = with_bursts(head(16, 16)[2][:, : len(names)], [1])
    assert np.array_equal(repaired(names, given)[0], given)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 1600), max_size=60), st.sampled_from([160.0, 500.0]))
def test_chunking_changes_nothing(cuts, rate):
    names, _, truth = head(16, 6, rate)
    given, _ = with_bursts(truth, [2, 3], rate, start=3)
    given[round(4 * rate) : round(4.1 * rate), 5] = np.nan
    given[round(4.5 * rate) :, 9] += 30_000
    cuts = np.sort(np.multiply(cuts, len(given) / 1600)).astype(int)
    whole, parts = repaired(names, given, rate), repaired(names, given, rate, cuts)
    np.testing.assert_allclose(parts[0], whole[0], atol=1e-6)
    assert np.array_equal(parts[1], whole[1])
    assert {How.BURST, How.REBUILT, How.FADING} <= {*whole[1].ravel()}


@settings(max_examples=10)
@given(st.permutations(range(16)))
def test_channel_order_changes_nothing(order):
    names, _, truth = head(16, 6)
    given, _ = with_bursts(truth, [2, 9], start=4)
    other = repaired([names[index] for index in order], given[:, order])[0]
    np.testing.assert_allclose(other, repaired(names, given)[0][:, order], atol=0.01)


@pytest.mark.parametrize("file", ["field/lab19/person08.edf", "motor_imagery/S001R06.edf"])
def test_focal_spikes_and_a_rhythm_pass_the_whole_guard(data, file):
    names, times, samples, rate = read(data / file)
    times, samples = times[: round(85 * rate)], samples[: round(85 * rate)]
    places, random = locate(names), np.random.default_rng(0)
    fields, added, peaks = focal.dipole_fields(places), np.zeros(samples.shape), []
    waves = [(23 + 3 * n, focal.spike_and_wave(rate)) for n in range(11)]
    for start, wave in [*waves, (58, focal.slowing_rhythm(rate))]:
        field, first = focal.focal_field(fields, places, random), round(start * rate)
        added[first : first + len(wave)] = np.outer(wave, field)
        peaks.append((slice(first, first + len(wave)), field.argmax()))
    left = from_the_start(names, times, samples + added, rate).output - samples
    kept = [left[at] @ added[at] / (added[at] @ added[at]) for at in peaks]
    assert min(kept) > 0.9


def test_no_estimate_is_much_louder_than_a_tense_temple(data):
    names, times, samples, rate = read(data / "field/tense_temples.edf")
    output = play(GuardStages(names, rate), names, times, samples).output
    for name in ("T9", "T10"):
        before, after = (focal.eeg_part(x, rate)[:, names.index(name)] for x in (samples, output))
        for part in (slice(round(42 * rate)), slice(round(42 * rate), None)):  # with a baseline
            assert after[part].std() < 1.2 * before[part].std()


def test_the_way_back_from_a_muscle_spike_shifts_no_level(data):
    names, times, samples, rate = read(data / "field/patients/temporal_seizure.edf")
    output = play(GuardStages(names, rate), names, times, samples).output
    moved = (output - samples)[round(479.1 * rate) : round(484 * rate), names.index("T3")]
    assert np.abs(moved.reshape(-1, 10).mean(axis=1)).max() < 100
    assert np.abs(moved[round(rate) :]).max() < 50
