"""`clean_raw.fif` keeps what the user's file had."""

import mne
import numpy as np
import pytest

from tests.support.raws import DATE, annotations_of, rich_raw
from timeflux_reliability.runtime.replay import replay
from timeflux_reliability.simulation.faults import Fault


def cleaned(path, **reading):
    out = path.parent / f"{path.stem}-run"
    replay("monitor", path, [], out, {"BASELINE_SECONDS": "5"}, report=False, reading=reading)
    return mne.io.read_raw(out / "clean_raw.fif", verbose="error")


@pytest.mark.parametrize("date", [DATE, None])
def test_the_header_and_the_annotations_of_a_fif_file(tmp_path, date):
    raw = rich_raw([Fault("flat", ["C3"], 10)], 15, date)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    clean = cleaned(tmp_path / "a_raw.fif")
    assert [one for one in annotations_of(raw) if one not in annotations_of(clean)] == []
    assert len(annotations_of(clean, "BAD_")) == 1
    marked_bad, (onset, duration, _, channels) = annotations_of(clean, "channel_faulty")
    assert marked_bad[3] == ["FC4"]
    assert (onset + duration, channels) == (pytest.approx(15, abs=1e-3), ["C3"])
    for key in ("bads", "meas_date", "line_freq", "subject_info", "ch_names"):
        assert clean.info[key] == raw.info[key]
    assert (clean.first_samp, clean.get_channel_types()) == (800, raw.get_channel_types())
    np.testing.assert_allclose(clean.info["chs"][3]["loc"], raw.info["chs"][3]["loc"], atol=1e-6)
    kept = [name for name in raw.ch_names if name != "FC4"]
    np.testing.assert_allclose(clean.get_data(kept, stop=1500), raw.get_data(kept, stop=1500), 1e-6)


@pytest.mark.parametrize("suffix", ["edf", "set"])
def test_other_formats_keep_their_durations(tmp_path, suffix):
    raw = rich_raw(seconds=10).pick("eeg")
    raw = mne.io.RawArray(raw.get_data(), raw.info, verbose="error")
    raw.set_annotations(mne.Annotations([2], [5], ["BAD_movement"]))
    raw.export(tmp_path / f"a.{suffix}", verbose="error")
    clean = cleaned(tmp_path / f"a.{suffix}")
    assert annotations_of(clean, "BAD") == [(2, 5, "BAD_movement", [])]
    assert clean.info["meas_date"] == (DATE if suffix == "edf" else None)


def test_other_markers_channels_or_a_rate_do_not_cost_the_bad_stretches(tmp_path):
    rich_raw(seconds=10).save(tmp_path / "a_raw.fif", verbose="error")
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n4\t1.5\tleft\n")
    reading = {"events": str(tmp_path / "events.tsv"), "channels": "FC4,C3,Cz,C4", "rate": 80}
    clean = cleaned(tmp_path / "a_raw.fif", **reading)
    ours = ("baseline", "setup", "exclude", "channel", "~changed")
    own = [one[:3] for one in annotations_of(clean) if not one[2].startswith(ours)]
    assert sorted(own) == [(4, 1.5, "left"), (4, 10, "BAD_movement"), (6, 1, "warning")]
    assert (clean.info["bads"], clean.info["meas_date"]) == (["FC4"], DATE)


@pytest.mark.parametrize("name", ["mne_biosemi_test.bdf", "test.vhdr", "MB0400FU.EDF"])
def test_channels_that_are_not_eeg_keep_their_unit(data, tmp_path, name):
    raw = mne.io.read_raw(data / "formats" / name, verbose="error")
    replay("monitor", data / "formats" / name, [], tmp_path / "run", {"GUARD": "off"}, report=False)
    clean = mne.io.read_raw(tmp_path / "run" / "clean_raw.fif", verbose="error")
    np.testing.assert_allclose(clean.get_data(), raw.get_data(), rtol=1e-5, atol=1e-12)
