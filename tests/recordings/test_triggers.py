"""Every cue counts once, under its true code."""

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.recordings import (
    NAMES,
    RATE,
    eeg,
    seconds_and_labels,
    write_table,
    write_xdf,
    xdf_channels,
    xdf_stream,
)
from timeflux_reliability.recordings import open_recording
from timeflux_reliability.recordings.marker_stream import MarkerStream
from timeflux_reliability.recordings.triggers import TriggerLine, trigger_onsets

CUES = [(300, "1"), (500, "2"), (700, "3"), (900, "2")]
RESTS = [0, -1, 0x110000, -8192000, 0x10FF00, 0xFF00, 0x80, 0xF0]


def line(rest=0, length=10):
    values = np.full(1200, float(rest))
    for at, code in CUES:
        values[at : at + length] = int(code) + rest * (rest != -1)
    return values


@pytest.mark.parametrize("rest", RESTS)
@pytest.mark.parametrize("length", [1, 10])
def test_wherever_the_line_rests_and_however_it_is_cut(rest, length):
    values = line(rest, length)
    assert trigger_onsets([values], RATE) == CUES
    decoder, found = TriggerLine(RATE, values[:125]), []
    for rows in np.split(np.arange(1200), np.sort(np.random.default_rng(0).integers(0, 1200, 900))):
        found += decoder.push(rows, values[rows])
    assert found == CUES


@pytest.mark.parametrize(("rest", "press"), [(0x10FF00, -0x100), (0x100000, 0x100)])
def test_a_button_on_an_upper_line_changes_no_cue(rest, press):
    values = line(rest)
    values[450:705] += press
    assert trigger_onsets([values], RATE) == sorted([*CUES, (450, "256")])


def test_the_amplifiers_state_may_change_and_codes_may_take_sixteen_lines():
    values = line(0x100000)
    values[400:] += 0x10000
    values[1000:1010] += 300
    assert trigger_onsets([values], RATE) == [*CUES, (1000, "300")]


CODES = st.integers(1, 0xFFFF) | st.sampled_from([1, 128, 240, 255, 256, 300, 301, 512, 0xFF00])


@settings(max_examples=300)
@given(
    st.lists(st.tuples(CODES, st.integers(3, 100), st.integers(3, 100)), min_size=1, max_size=8),
    st.just(0) | CODES,
    st.sampled_from([0, 0x1C0000]),
    st.integers(125, 1000),
)
def test_pulses_are_read_as_mne_reads_them_whatever_was_left_on(pulses, left_on, status, block):
    runs = [(left_on, 300), (0, 50)]
    runs += [run for code, length, pause in pulses for run in ((code, length), (0, pause))]
    values = np.repeat(*np.transpose(runs)).astype(float)
    raw = mne.io.RawArray(values[None], mne.create_info(["STI"], RATE, "stim"), verbose="error")
    wanted = [(at, str(code)) for at, _, code in mne.find_events(raw, verbose="error").tolist()]
    blocks = np.split(values + status, range(block, len(values), block))
    assert [onset for onset in trigger_onsets(blocks, RATE) if onset[0]] == wanted


def test_lines_that_switch_one_after_the_other_give_one_code():
    values = line()
    values[700], values[710] = 1, 2
    assert trigger_onsets([values], RATE) == CUES


def test_codes_that_follow_each_other_or_are_held_all_count():
    assert trigger_onsets([np.array([0, 1, 3, 0, 0, 0.0])], RATE) == [(1, "1"), (2, "3")]
    held = np.repeat([5.0, 7, 5, 0], 300)
    assert trigger_onsets([held], RATE) == [(0, "5"), (300, "7"), (600, "5")]


@pytest.mark.parametrize("scale", [0.99998, 1e-6])
def test_scaled_codes(scale):
    assert trigger_onsets([line() * scale], RATE) == CUES


@pytest.mark.parametrize("faster", [0.5, 1, 2])
@pytest.mark.parametrize("digital", [False, True])
def test_an_edf_trigger_at_its_own_rate_and_scale(tmp_path, faster, digital):
    codes = np.zeros(round(2000 * faster))
    for second, code in enumerate((1, 2, 7), 1):
        codes[round(second * RATE * faster) :][:4] = code
    if digital:
        trigger = edfio.EdfSignal.from_digital(
            codes.astype("i2"), RATE * faster, label="Trigger", physical_range=(-1, 1)
        )
    else:
        trigger = edfio.EdfSignal(codes, RATE * faster, label="Trigger")
    signals = [edfio.EdfSignal(x, RATE, label=n) for x, n in zip(eeg().T, NAMES, strict=True)]
    edfio.Edf([*signals, trigger]).write(tmp_path / "a.edf")
    assert seconds_and_labels(open_recording(tmp_path / "a.edf")) == [(1, "1"), (2, "2"), (3, "7")]


def decoded(rate, stamps, rows, names=None):
    stream = MarkerStream(rate, names or [""] * len(rows[0]))
    markers = stream.push((np.array(stamps) * 1e9).round().astype(np.int64), rows) + stream.flush()
    return [(round(marker.time / 1e9, 3), marker.label) for marker in markers]


@pytest.mark.parametrize("rate", [0, 1, 100, 1000])
def test_markers_that_are_sent_one_by_one_all_count_whatever_rate_is_declared(rate):
    assert [label for _, label in decoded(rate, [1, 1.2, 1.4], [[1], [1], [2]])] == ["1", "1", "2"]


@pytest.mark.parametrize("rest", [0, -1, -8192000])
def test_a_marker_stream_may_be_a_sampled_line(rest):
    found = decoded(RATE, np.arange(1200) / RATE, line(rest)[:, None])
    assert found == [(at / RATE, code) for at, code in CUES]


@pytest.mark.parametrize("names", [["MarkerTime", "MarkerValue", "CurrentTime"], None])
def test_the_code_is_found_among_several_channels(names):
    assert decoded(0, [1], [[1.7e9, 4.0, 1.7e9]], names) == [(1, "4")]


def test_a_stream_that_was_recorded_twice_counts_once(tmp_path):
    amplifier = xdf_stream("amp", "EEG", RATE, np.arange(2000) / RATE, eeg(), xdf_channels())
    copies = [xdf_stream("task", "Markers", 0, [1 + d, 2 + d], [["a"], ["a"]]) for d in (0, 0.001)]
    recording = open_recording(write_xdf(tmp_path / "a.xdf", amplifier, *copies))
    assert seconds_and_labels(recording) == [(1, "a"), (2, "a")]


def table(path, **cells):
    columns = {"Time": np.arange(2000) / RATE, **dict(zip(NAMES, eeg().T, strict=True))}
    marks = {name: [own.get(row, "") for row in range(2000)] for name, own in cells.items()}
    return write_table(path, columns | marks)


def test_of_several_marker_columns_only_the_codes_are_labels(tmp_path):
    cells = {"MarkerIndex": {250: 1, 500: 2}, "MarkerType": {250: 1, 500: 1}}
    path = table(
        tmp_path / "a.csv", **cells, MarkerValueInt={250: 8, 500: "9:770"}, Trigger={250: 8}
    )
    assert seconds_and_labels(open_recording(path)) == [(1, "8"), (2, "9"), (2, "770")]


def test_a_row_that_holds_only_an_event_is_no_sample(tmp_path):
    lines = table(tmp_path / "a.csv", Elements={}).read_text().splitlines()
    lines[251:251] = ["0.999,,,,,/Marker/1", "0.999,,,,,/Marker/1"]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    recording = open_recording(tmp_path / "a.csv")
    assert seconds_and_labels(recording) == [(1, "/Marker/1")] * 2
    np.testing.assert_array_equal(recording.read()[1], eeg())


def test_an_event_with_no_onset_is_reported(tmp_path):
    path = table(tmp_path / "sub-1_eeg.csv")
    (tmp_path / "sub-1_events.tsv").write_text("onset\tvalue\n1\ta\nn/a\tb\n")
    [warning] = open_recording(path).warnings
    assert "1 event with no onset" in warning
    assert "line 3" in warning
