"""Every change is on record, and the user decides what may change."""

import mne
import numpy as np
import pytest

import timeflux_reliability as tr
from tests.support import focal
from tests.support.guard import RATE
from tests.support.raws import annotations_of, rich_raw
from timeflux_reliability.errors import InputError
from timeflux_reliability.simulation.faults import Fault

FAULTS = [
    Fault("noisy", ["C3"], 20, 6, 2),
    Fault("pop", ["C3"], 15),
    Fault("pop", ["Fz"], 17),
    Fault("noisy", ["CP2"], 32, 0.3, 4),
    Fault("glitch", ["C4"], 34),
]


def cleaned(raw, **settings):
    return tr.clean(raw, seconds=12, progress=False, **settings)


def test_changed_is_exact_and_the_annotations_cover_it():
    raw = rich_raw(FAULTS, 40)
    result = cleaned(raw)
    assert np.array_equal(result.changed, result.raw.get_data() != raw.get_data())
    covered = np.zeros_like(result.changed)
    for onset, duration, _, (name,) in annotations_of(result.raw, "~changed"):
        rows = slice(round(onset * RATE), round((onset + duration) * RATE))
        covered[raw.ch_names.index(name), rows] = True
    assert not (result.changed & ~covered).any()
    assert (covered & ~result.changed).sum() < 0.01 * covered.sum()
    assert {*np.array(raw.ch_names)[result.changed.any(axis=1)]} == {"FC4", "C3", "Fz", "CP2", "C4"}


def test_the_record_leaves_event_codes_alone():
    raw = rich_raw([Fault("noisy", ["CP2"], 15, 0.3, 4)], 20, bads=[])
    codes = mne.events_from_annotations(raw, verbose="error")[1]
    after = mne.events_from_annotations(cleaned(raw).raw, verbose="error")[1]
    assert after == codes | {"~changed": 3}
    faulty = rich_raw(FAULTS, 40)
    assert annotations_of(cleaned(faulty, annotate="bad").raw) == annotations_of(faulty)


def test_without_repair_it_finds_the_same_and_changes_nothing():
    raw = rich_raw(FAULTS, 40)
    judged, repaired = cleaned(raw, repair=False), cleaned(raw)
    assert np.array_equal(judged.raw.get_data(), raw.get_data())
    assert (judged.changed.any(), judged.rank, judged.bads) == (False, 16, repaired.bads)
    assert judged.reliability.equals(repaired.reliability)
    assert not any("Meanwhile" in data.get("advice", "") for data in judged.events["data"])


def test_a_protected_channel_is_judged_never_changed_and_spoils_no_estimate():
    raw = rich_raw(FAULTS, 40)
    protected, plain = cleaned(raw, protect=["c3", "VEOG"]), cleaned(raw)
    assert np.array_equal(protected.raw.get_data("C3"), raw.get_data("C3"))
    assert protected.reliability.equals(plain.reliability)
    assert np.array_equal(protected.raw.get_data("FC4"), plain.raw.get_data("FC4"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"protect": ["C33"]}, "Did you mean"), ({"protect": 3}, "list"), ({"annotate": "x"}, "bad")],
)
def test_bad_settings(settings, words):
    with pytest.raises(InputError, match=words):
        cleaned(rich_raw(seconds=10), **settings)


@pytest.mark.parametrize(
    ("faults", "is_averaged", "rank"),
    [
        ([], False, 16),
        ([], True, 15),
        ([Fault("noisy", ["C3"], 20, 5, 3)], False, 16),
        ([Fault("flat", ["C3", "CP2"], 0)], False, 14),
        ([Fault("bridge", ["C3", "C1"], 0)], False, 15),
        ([Fault("swap", ["FC3", "CP4"], 15)], False, 16),
    ],
)
def test_rank(faults, is_averaged, rank):
    raw = rich_raw(faults, 30, bads=[])
    if is_averaged:
        raw.set_eeg_reference(verbose="error")
    assert cleaned(raw).rank == rank


@pytest.mark.parametrize(
    ("fault", "decibels"),
    [
        (Fault("noisy", ["C1"], 20, 5), 8),
        (Fault("floating", ["C1"], 20, 5), 8),
        (Fault("flat", ["C1"], 20, 5), 8),
        (Fault("pressed", ["C1"], 20, 5), 8),
        (Fault("gain", ["C1"], 20, 8), 3),
        (Fault("swap", ["C3", "C4"], 20, 5), 12),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_hindsight_repairs_from_the_true_start_to_the_true_end(fault, decibels):
    truth, raw = (rich_raw(faults, 36, bads=[]).set_annotations(None) for faults in ([], [fault]))
    result, name = cleaned(raw), fault.channels[0]
    added, left = (
        focal.eeg_part((one.get_data(name) - truth.get_data(name)).T * 1e6, RATE)
        for one in (raw, result.raw)
    )
    for first in (fault.start, fault.start + fault.duration - 1):
        second = slice(round(first * RATE), round((first + 1) * RATE))
        assert focal.decibels_gained(added[second], left[second]) > decibels
    changed = raw.times[result.changed[raw.ch_names.index(name)]]
    assert (changed[0], changed[-1]) == pytest.approx((20, 20 + fault.duration), abs=0.3)
    assert annotations_of(result.raw, "BAD") == []


def test_a_bridged_channel_that_goes_flat_is_repaired_from_then_on():
    raw = rich_raw([Fault("bridge", ["Fz", "FC3"], 20, 20)], 45, bads=[])
    raw[raw.ch_names.index("Fz"), round(26 * RATE) : round(32 * RATE)] = 0.0
    assert cleaned(raw).raw.get_data("Fz").all()


@pytest.mark.parametrize("protect", [[], "C3"])
def test_the_streaming_guard_tells_what_each_push_changed(protect):
    raw = rich_raw(FAULTS, 40)
    given = raw.get_data()
    guard = tr.Guard(raw.ch_names, RATE, unit="V", channels_first=True, seconds=12, protect=protect)
    pushed = [(guard.push(chunk), guard.changed) for chunk in np.array_split(given, 170, axis=1)]
    output, changed = map(np.hstack, zip(*pushed, (guard.flush(), guard.changed), strict=True))
    assert np.array_equal(changed, output != given)
    touched = {*np.array(raw.ch_names)[changed.any(axis=1)]}
    assert touched == {"C3", "Fz", "CP2", "C4"} - {protect or None}
