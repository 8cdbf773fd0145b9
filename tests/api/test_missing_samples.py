"""Samples that are no numbers spread to no others, and spoil neither the record nor the rank."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import timeflux_reliability as tr
from tests.support.guard import RATE, head
from tests.support.raws import rich_raw


def cleaned(raw, **more):
    return tr.clean(raw, seconds=10, progress=False, **more)


@pytest.mark.parametrize("filler", [np.nan, np.inf])
def test_a_dropout_of_the_whole_cap_reaches_no_other_sample(filler):
    raw = rich_raw(seconds=20)
    raw[:16, 1600:1680] = filler
    lost = ~np.isfinite(cleaned(raw).raw.get_data())
    assert not (lost & np.isfinite(raw.get_data())).any()


@pytest.mark.parametrize("more", [{}, {"repair": False}, {"protect": "FCz"}])
def test_a_channel_without_numbers_costs_one_dimension(more):
    raw = rich_raw(seconds=20, bads=[])
    raw[raw.ch_names.index("FCz"), :] = np.nan
    assert cleaned(raw, **more).rank == 15


def test_channels_that_are_missing_in_turn_cost_none():
    raw = rich_raw(seconds=20, bads=[])
    raw[2, :1700] = raw[9, 1500:] = np.nan
    assert cleaned(raw).rank == 16


@pytest.mark.parametrize("duration", [np.nan, np.inf])
def test_a_bad_span_without_an_end(duration):
    raw = rich_raw(seconds=20)
    raw.annotations.append(raw.first_time + 17, duration, "BAD_rest")
    assert cleaned(raw).bads == ["FC4"]


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(20, 80))
def test_scattered_gaps_are_mended_alike_in_any_chunks(seed, size):
    names, _, samples = head(16, 12)
    samples = samples[:, :6].copy()
    samples[900:1400, 1][np.random.default_rng(seed).random(500) < 0.02] = np.nan

    def output(chunks):
        guard = tr.Guard(list(names[:6]), RATE, unit="uV", seconds=10)
        return np.vstack([*map(guard.push, chunks), guard.flush()])

    chunked = output(np.split(samples, range(size, len(samples), size)))
    np.testing.assert_allclose(chunked, output([samples]), atol=1e-6)
