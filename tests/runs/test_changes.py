import mne
import numpy as np
import pytest

from tests.support.chains import GUARDS, chain
from tests.support.commands import node, write_app
from tests.support.decoding import data_of, replayed
from tests.support.guard import RATE
from tests.support.raws import annotations_of, rich_raw
from timeflux_reliability.report.run_report import write_report
from timeflux_reliability.runs.run_folder import read_changes
from timeflux_reliability.simulation.faults import Fault

FAULTS = [
    Fault("pop", ["C3"], 8),
    Fault("pop", ["Fz"], 10),
    Fault("noisy", ["CP2"], 12, 0.3, 4),
    Fault("flat", ["C3"], 14),
]


@pytest.fixture
def recording(tmp_path):
    rich_raw(FAULTS, 38, bads=[]).save(tmp_path / "a_raw.fif", verbose="error")
    return tmp_path / "a_raw.fif"


def differences(recording, run):
    raw, clean = (
        mne.io.read_raw(path, verbose="error") for path in (recording, run.path / "clean_raw.fif")
    )
    return clean, np.abs(clean.get_data() - raw.get_data()) > 1e-9


def test_the_folder_lists_every_changed_sample_however_it_was_chunked(recording, tmp_path):
    run, other = (replayed("monitor", recording, [], tmp_path / f"{n}", n) for n in (500, 7))
    changes = read_changes(run.path)
    assert changes == read_changes(other.path)
    clean, changed = differences(recording, run)
    listed = np.zeros_like(changed)
    for start, stop, channel, _ in changes:
        listed[clean.ch_names.index(channel), round(start * RATE) : round(stop * RATE)] = True
    assert not (changed & ~listed).any()
    assert (listed & ~changed).sum() < 0.02 * listed.sum()
    assert {(one.channel, one.how) for one in changes if one.how != "fading"} >= {
        ("C3", "pop"),
        ("C3", "rebuilt"),
        ("Fz", "pop"),
        ("CP2", "burst"),
    }
    assert max(one.stop - one.start for one in changes) == pytest.approx(10)
    onset, duration, _, channels = annotations_of(clean, "~changed")[-1]
    assert (onset < 15, onset + duration, channels) == (True, pytest.approx(38, abs=1e-3), ["C3"])
    assert "Bursts replaced (s)" in write_report(run.path).read_text("utf-8")


@pytest.mark.parametrize("guard", GUARDS)
def test_a_node_protects_a_channel_from_the_pop_remover_too(recording, tmp_path, guard):
    *first, last = GUARDS[guard]
    nodes = [node("source", "LslInput"), *first, last | {"params": {"protect": "C3"}}]
    graph = write_app(tmp_path, chain([*nodes, node("writer", "RunWriter")]))
    run = replayed(graph, recording, [], tmp_path / "run")
    clean, changed = differences(recording, run)
    assert {*np.array(clean.ch_names)[changed.any(axis=1)]} == {"Fz", "CP2"}
    assert {one.channel for one in read_changes(run.path)} == {"Fz", "CP2"}
    assert [alarm["advice"] for alarm in data_of(run, "alarm")] == [
        "C3 is flat. Check its plug and its lead."
    ]
