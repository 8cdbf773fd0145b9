import numpy as np
import pytest

from tests.support.guard import RATE, guarded, in_band, sdr
from timeflux_reliability.simulation.faults import Fault

DURING = slice(round(7 * RATE), round(12 * RATE))


def column(run, name):
    index = run.names.index(name)
    return run.truth[:, index], run.output[:, index]


@pytest.mark.parametrize("kind", ["floating", "flat", "missing", "pressed", "gain"])
def test_a_lost_channel_is_rebuilt_and_the_others_are_untouched(kind):
    run = guarded([Fault(kind, "C1", 3, 9)])
    assert sdr(*column(run, "C1"), DURING) > 8
    others = [index for index, name in enumerate(run.names) if name != "C1"]
    assert np.array_equal(run.output[:, others], run.truth[:, others])
    assert np.array_equal(run.output[-100:], run.truth[-100:])


def test_a_swapped_pair_is_exchanged_back():
    run = guarded([Fault("swap", ["C3", "C4"], 3, 9)])
    assert sdr(*column(run, "C3"), DURING) > 30
    assert sdr(*column(run, "C4"), slice(round(15 * RATE), None)) > 30


def test_a_bridged_pair_keeps_its_mean():
    bridged = guarded([Fault("bridge", ["C3", "C1"], 3)])
    lost = guarded([Fault("flat", ["C3", "C1"], 3)])
    assert sdr(*column(bridged, "C3"), DURING) > sdr(*column(lost, "C3"), DURING) + 2


@pytest.mark.parametrize("offset", [0, 300, -75_000])
@pytest.mark.parametrize("filler", [np.nan, np.inf, -187_500.0, "held"])
def test_no_step_when_a_channel_leaves_or_returns(offset, filler):
    def change(seconds, samples, index):
        channel, away = samples[:, index("C1")], (seconds >= 3) & (seconds < 9)
        channel[away] = channel[away][0] if filler == "held" else filler
        channel[seconds >= 9] += offset

    truth, output = column(guarded(change=change), "C1")
    # 75 mV must be gone within seconds, so that slope is steep. A step would bend it.
    for order in (2,) if abs(offset) > 1000 else (1, 2):
        assert np.abs(np.diff(output, order)).max() < 2 * np.abs(np.diff(truth, order)).max()
    assert (
        np.abs(in_band(output, band=(1, 30))).max() < 2 * np.abs(in_band(truth, band=(1, 30))).max()
    )


def test_what_cannot_be_rebuilt_stays_missing():
    def change(seconds, samples, index):
        samples[(seconds >= 3) & (seconds < 4)] = np.nan

    run = guarded(change=change, seconds=12)
    assert np.array_equal(np.isnan(run.output), np.isnan(run.given))
    assert np.array_equal(run.output[-100:], run.truth[-100:])
