import pytest

from tests.support.commands import completed, invoke
from timeflux_reliability.io.run_folder import read_run
from timeflux_reliability.runtime.scores import score_decoding


def while_floating(folder):
    """The guarded and the unguarded decoder's scores on the trials of the floating electrodes."""
    runs = [read_run(folder), read_run(folder / "unguarded")]
    fault = next(e for e in runs[0].events if e.data.get("kind") == "floating")
    start, stop = fault.time, fault.time + fault.data["duration"]
    trials = [[e for e in run.events if start <= e.data.get("onset", -1) < stop] for run in runs]
    return [score_decoding(events) for events in trials]


@pytest.mark.parametrize("graph", ["monitor", "p300", "errp", "mrd"])
def test_each_demo_finds_every_fault(tmp_path, graph):
    result = invoke("demo", graph, "--fast", "--out", tmp_path)
    assert result.exit_code == 0
    assert "(simulated)" in result.stdout
    assert "missed" not in result.stdout
    assert "Dashboard" not in result.stdout
    assert ("Unguarded" in result.stdout) == (graph != "monitor")
    assert (tmp_path / "report.html").exists()
    if graph in ("p300", "errp"):
        guarded, unguarded = while_floating(tmp_path)
        assert guarded.auc > max(0.8, unguarded.auc)


def test_the_default_demo_works_through_lsl(tmp_path):
    code, output = completed(tmp_path, "demo", "--lsl", "--fast", "--out", "out")
    assert code == 0, output
    assert "simulated-eeg" in output
    guarded, unguarded = while_floating(tmp_path / "out")
    assert guarded.right > max(0.75 * guarded.trials, unguarded.right)
    assert f"{guarded.right / guarded.judged:.0%} of {guarded.judged}" in output
