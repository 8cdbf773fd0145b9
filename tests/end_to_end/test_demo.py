import re

import pytest

from tests.support.commands import completed, invoke
from timeflux_reliability.cli.comparison import scores_between
from timeflux_reliability.report.findings import Findings


def while_floating(folder):
    """The guarded and the unguarded decoder's scores on the trials of the floating electrodes."""
    runs = [Findings(folder), Findings(folder / "unguarded")]
    fault = next(e for e in runs[0].events if e.data.get("kind") == "floating")
    start, stop = fault.time, fault.time + fault.data["duration"]
    return [scores_between(run, start, stop) for run in runs]


@pytest.mark.parametrize("graph", ["monitor", "p300", "errp", "mrd"])
def test_each_demo_finds_every_fault(tmp_path, graph, tmp_path_factory, monkeypatch):
    calibration = tmp_path_factory.mktemp("person") / "subject.npz"
    calibration.write_text("a person's")
    for name in ("SAVE_CALIBRATION", "LOAD_CALIBRATION"):
        monkeypatch.setenv(name, str(calibration))
    result = invoke("demo", graph, "--fast", "--out", tmp_path)
    assert result.exit_code == 0
    assert calibration.read_text() == "a person's"
    assert "(simulated)" in result.stdout
    assert "missed" not in result.stdout
    assert "Dashboard" not in result.stdout
    assert ("Unguarded" in result.stdout) == (graph != "monitor")
    assert (tmp_path / "report.html").exists()
    if graph == "mrd":
        whole_run = re.search(r"Whole run +AUC (\S+) +AUC (\S+)", result.stdout)
        assert float(whole_run[1]) > max(0.65, float(whole_run[2]))
    if graph in ("p300", "errp"):
        guarded, unguarded = while_floating(tmp_path)
        assert guarded.auc > max(0.8, unguarded.auc)


def test_the_default_demo_works_through_lsl(tmp_path):
    code, output = completed(tmp_path, "demo", "--lsl", "--fast", "--out", "out")
    assert code == 0, output
    assert "simulated-eeg" in output
    guarded, unguarded = while_floating(tmp_path / "out")
    trials = len(guarded.truth)
    assert guarded.right > max(0.75 * trials, unguarded.right)
    assert f"{guarded.right / trials:.0%} of {trials}" in output
