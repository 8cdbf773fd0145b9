"""The guard on real recordings: the benchmark's targets on a sample, and real faults."""

import numpy as np
import pytest

from tests.support.guard import EIGHT, inject, play, read, sdr
from timeflux_reliability.guard.pops import PopFilter
from timeflux_reliability.guard.stages import GuardStages
from timeflux_reliability.simulation.faults import Fault
from timeflux_reliability.studies.fault_benchmark import (
    GROSS,
    PAIRS,
    CalibratedGuard,
    run_benchmark,
)


@pytest.mark.parametrize(("wanted", "auc"), [(None, 0.97), (EIGHT, 0.94)])
def test_injected_faults(data, wanted, auc):
    names, _, calibration, rate = read(data / "motor_imagery/S001R10.edf", wanted)
    test = read(data / "motor_imagery/S001R14.edf", wanted)[2]
    result = run_benchmark(CalibratedGuard(calibration, names, rate), test, each=1)
    assert np.mean(list(result.auc.values())) >= auc
    assert result.false_alarms <= 0.005
    delays = [outcome.flagged for outcome in result.outcomes if outcome.kind in GROSS]
    assert max(delays) <= 2
    assert np.median(delays) <= 1
    assert all(outcome.named <= 10 for outcome in result.outcomes if outcome.kind in PAIRS)


@pytest.mark.parametrize(("wanted", "decibels"), [(None, 12), (EIGHT, 4)])
def test_injected_pops(data, wanted, decibels):
    names, times, samples, rate = read(data / "motor_imagery/S001R06.edf", wanted)
    random = np.random.default_rng(0)
    faults = [
        Fault("pop", [str(random.choice(names))], 10.0 * (number + 1), size=size)
        for number, size in enumerate([1, -1, 0.4] * 3)
    ]
    result = PopFilter(names, rate).push(times, inject(faults, names, times, samples, rate), True)
    ratios = []
    for fault in faults:
        assert any(
            event.data["channels"] == list(fault.channels)
            and abs(event.time / 1e9 - fault.start) <= 0.05
            for event in result.events
        )
        column, first = names.index(fault.channels[0]), round(fault.start * rate)
        rows = slice(first, first + round(rate))
        ratios.append(sdr(samples[:, column], result.samples[:, column], rows, rate))
    assert np.median(ratios) >= decibels


def test_an_openbci_channel_rails_and_then_the_whole_cap_fails(data):
    names, times, samples, rate = read(data / "faulty/openbci_railing.txt")
    run = play(GuardStages(names, rate), names, times, samples)
    assert (run.reliability(46, 54)[names[2]] < 0.5).all()
    assert ("clipped", {names[2]}) in run.causes()
    *jolted, (failed, _) = run.findings("montage_changed")
    assert 63 <= failed <= 66
    # At 55 s every channel moves by a millivolt or more, with four of the eight already faulty.
    assert all(55 < time < 60 for time, _ in jolted + run.findings("montage_restored"))


def test_emotiv_glitches_are_found_at_their_rows(data):
    names, times, samples, rate = read(data / "faulty/emotiv_glitches.csv", rate=128)
    run = play(GuardStages(names, rate), names, times, samples)
    assert [round(time * rate) for time, _ in run.findings("pop")] == [898, 10386, 11509, 13179]
    assert np.ptp(run.output, axis=0).max() < 1000
    assert run.findings("montage_changed") == []


def test_a_real_bridge_is_found_in_the_baseline(data):
    names, times, samples, rate = read(data / "motor_imagery/S002R01.edf")
    run = play(GuardStages(names, rate), names, times[:7200], samples[:7200])
    assert run.causes() == [("bridged", {"Oz..", "Iz.."})]
