import signal
from pathlib import Path

import pytest
from mne.datasets import eegbci

from tests.support.commands import group_of, invoke, started
from tests.support.studies import write_evoked, write_imagery
from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("outliers --window 3,1", "--window takes a start and a stop"),
        ("outliers --window soon", "--window takes numbers"),
        ("outliers --classes left", "--classes takes"),
        ("outliers --classes T1,T2", "the markers are"),
        ("rejection --rankers spectrum", "Did you mean 'spectra'"),
        ("rejection --shares 0.1", "--shares must be a number from 1 to 50"),
        ("rejection --repeats 0", "--repeats must be"),
        ("sources --forward absent.fif", "does not exist"),
        ("outliers --markers absent", "absent"),
        ("sources absent.edf", "no file or folder"),
        ("download --people 1-200", "from 1 to 109"),
    ],
)
def test_bad_usage_is_explained_and_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(eegbci, "load_data")
    result = invoke("study", *arguments.split(), write_imagery(tmp_path / "a.fif", 12))
    assert result.exit_code == 2
    assert message in result.output
    assert [path.name for path in tmp_path.iterdir()] == ["a.fif"]


def test_sigterm_stops_the_workers_and_keeps_the_finished_jobs(tmp_path):
    for seed in range(8):
        write_evoked(tmp_path / f"data/p{seed}.fif", 30, seed)
    with started(tmp_path, "study", "rejection", "data", "--repeats", 3, "--jobs", 2) as process:
        wait_for(lambda: list(tmp_path.glob("study-rejection-*/parts/*.json")), patience=250)
        process.send_signal(signal.SIGTERM)
        output, _ = process.communicate(timeout=120)
        wait_for(lambda: not group_of(process))
    assert process.returncode == 1
    assert "the same command resumes" in output
    assert "Traceback" not in output


@pytest.fixture
def fetched(monkeypatch):
    """Stands in for the network. Person 109 cannot be reached."""
    calls = []

    def load_data(person, run, *, path, update_path, verbose):
        assert update_path is False
        if person == 109:
            raise ConnectionError("no route")
        calls.append(f"S{person:03}R{run:02}.edf")
        return [Path(path, f"S{person:03}", calls[-1])]

    monkeypatch.setattr(eegbci, "load_data", load_data)
    return calls


def test_download_fetches_the_recordings_behind_the_manual(tmp_path, fetched, data):
    assert "13 recordings" in invoke("study", "download", tmp_path).output
    assert fetched == sorted(path.name for path in (data / "motor_imagery").glob("*.edf"))


def test_download_takes_ranges_and_reports_a_failure(tmp_path, fetched):
    result = invoke("study", "download", tmp_path, "--people", "7,108-109", "--runs", "4")
    assert fetched == ["S007R04.edf", "S108R04.edf"]
    assert result.exit_code == 1
    assert "Cannot download S109R04.edf: no route" in result.output
