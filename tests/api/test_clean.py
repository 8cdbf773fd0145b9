import mne
import numpy as np
import pytest

import timeflux_reliability as tr
from tests.support.decoding import MOTOR_16, copy_with_faults, replayed
from tests.support.guard import RATE, sdr
from tests.support.raws import DATE, annotations_of, rich_raw
from timeflux_reliability.errors import InputError
from timeflux_reliability.simulation.faults import Fault


def test_after_the_baseline_it_finds_what_a_replay_does(data, tmp_path):
    faults = [Fault("floating", ["C3"], 50, 40, 3), Fault("pop", ["Fz"], 20)]
    faults += [Fault("swap", ["C2", "CP4"], 100)]
    source = data / "motor_imagery" / "S001R14.edf"
    path = copy_with_faults(source, tmp_path / "a_raw.fif", MOTOR_16, faults)
    result = tr.clean(mne.io.read_raw(path, verbose="error"), progress=False)
    run = replayed("monitor", path, [], tmp_path / "run")
    written = mne.io.read_raw(tmp_path / "run" / "clean_raw.fif", verbose="error")
    # The signals differ only around a fault's start and end, which `clean` knows better.
    for start, stop in ((42, 49), (56, 89), (106, 120)):
        ours, theirs = (one.get_data(tmin=start, tmax=stop) for one in (result.raw, written))
        np.testing.assert_allclose(np.diff(ours), np.diff(theirs), atol=1e-8)
    late = result.reliability.iloc[-len(run.reliability) :]
    np.testing.assert_allclose(late.index, run.reliability.index, atol=1e-6)
    np.testing.assert_allclose(late, run.reliability, atol=1e-4)
    found = [(round(e.time, 6), e.label, e.data) for e in result.events.itertuples()]
    replayed_alone = ("notice", "T0", "T1", "T2", "setup_checked")  # offline, that comes at 0 s
    found[1:] = sorted(found[1:], key=lambda event: event[:2])
    assert found[1:] == [e for e in run.events if e.label not in replayed_alone]
    assert result.bads[0] == "C3.."


@pytest.mark.parametrize("date", [DATE, None])
def test_the_raw_is_left_alone_and_its_copy_keeps_everything(date, capsys):
    raw = rich_raw([Fault("floating", ["C3"], 45, size=3)], date=date)
    before, marks = raw.get_data(), annotations_of(raw)
    result = tr.clean(raw)
    assert "100%" in capsys.readouterr().err
    assert np.array_equal(raw.get_data(), before)
    assert annotations_of(raw) == marks
    assert mne.utils.object_diff(result.raw.info, raw.info) == ""
    assert all(mark in annotations_of(result.raw) for mark in marks)
    changed = (result.raw.get_data() != before).any(axis=1)
    assert np.array(raw.ch_names)[changed].tolist() == result.bads == ["FC4", "C3"]
    assert np.array_equal(result.changed, result.raw.get_data() != before)
    assert annotations_of(result.raw, "BAD") == annotations_of(raw, "BAD")
    onset, _, _, channels = annotations_of(result.raw, "channel_faulty")[1]
    assert (onset, channels) == (pytest.approx(45, abs=0.1), ["C3"])
    assert repr(result).startswith("<Cleaned | bads: ['FC4', 'C3']")


@pytest.mark.parametrize(("seconds", "start"), [(70, 0), (70, 8), (12, 0)])
def test_it_repairs_from_the_first_sample_and_needs_no_40_s(seconds, start):
    fault = Fault("floating", ["C3"], start, 6 if start else None, 3)
    truth, raw = rich_raw(seconds=seconds), rich_raw([fault], seconds)
    result = tr.clean(raw, progress=False)
    assert result.reliability.index[0] == 0
    first = start + 2 if start else 0
    assert (result.reliability.loc[first : start + 6, "C3"] < 0.5).all()
    rows = slice(round((first + 0.5) * RATE), round((start + 6) * RATE))
    traces = [one.get_data(["C3"]).T for one in (truth, result.raw, raw)]
    assert sdr(traces[0], traces[1], rows) > max(3, sdr(traces[0], traces[2], rows) + 6)


def test_mne_skips_what_could_not_be_repaired():
    raw = rich_raw([Fault("reference", [], 48, 8, 5)])
    raw[:16, round(65 * RATE) : round(65.2 * RATE)] = np.nan
    result = tr.clean(raw.set_annotations(None), progress=False)
    assert result.bads == raw.info["bads"]
    epochs = mne.make_fixed_length_epochs(result.raw, 1, preload=True, verbose="error")
    kept = set(epochs.selection.tolist())
    assert kept >= set(range(40))
    assert kept.isdisjoint([*range(48, 56), 65])
    assert np.isfinite(epochs.get_data()).all()


@pytest.mark.parametrize("raw", [rich_raw(seconds=10).crop(0, 3), rich_raw(seconds=10)])
def test_what_cannot_be_judged_is_marked_bad(raw):
    if raw.times[-1] > 5:
        raw[:16] = 0.0
    with pytest.warns(RuntimeWarning, match="No baseline could be learned"):
        result = tr.clean(raw, progress=False)
    assert annotations_of(result.raw, "BAD_not_judged")[0][:2] == (0, round(raw.duration, 4))
    assert len(result.bads) == (16 if raw.times[-1] > 5 else 1)


@pytest.mark.parametrize(
    "name",
    ["formats/test.vhdr", "formats/MB0400FU.EDF", "formats/MI128.gdf", "p300/gtec_s1_first.edf"],
)
@pytest.mark.filterwarnings("ignore:No baseline could be learned")
def test_it_takes_a_raw_that_is_not_loaded_in_any_format(data, name):
    raw = mne.io.read_raw(data / name, verbose="error")
    result = tr.clean(raw, progress=False)
    assert not raw.preload
    assert result.raw.get_data().shape == raw.get_data().shape
    assert (result.raw.get_data() == raw.get_data()).mean() > 0.5


@pytest.mark.parametrize(
    ("given", "words"),
    [("a.edf", "mne.io.read_raw"), (rich_raw(seconds=10).pick("eog"), "no EEG channel")],
)
def test_bad_input(given, words):
    with pytest.raises(InputError, match=words):
        tr.clean(given)
