import numpy as np
import pandas as pd
import pytest

from tests.support.commands import invoke
from tests.support.recordings import write_fif
from tests.support.studies import NAMES, RATE, recommended, write_evoked, write_imagery


def test_the_command_pairs_days_or_else_halves_and_shuffled_labels_give_chance(tmp_path):
    for seed, name in enumerate(["ann_day1", "ann_day2", "bob"]):
        write_evoked(tmp_path / f"data/{name}.fif", 90, seed)
    write_imagery(tmp_path / "data/cy.fif")
    out = tmp_path / "out"
    options = ["--window", "0.4,0.7", "--permutations", 9, "--out", out, "--jobs", 1]
    result = invoke("study", "sources", tmp_path / "data", *options)
    assert "Left out cy: This is imagery" in result.output
    assert "say nothing of days: 1" in result.output
    assert "With 9 permutations, p cannot reach 0.05" in result.output
    assert recommended(out, "errp")[1]["params"] == {"start": 0.4, "stop": 0.7}
    summary = pd.read_csv(out / "summary.csv", index_col="group")
    assert summary["days"].to_dict() == {"ann 1 to 2": "different", "bob halves": "same"}
    assert summary["training_trials"].tolist() == [90, 45]
    assert summary["auc"].min() > 0.9
    assert summary["shuffled_auc"].mean() == pytest.approx(0.5, abs=0.15)
    assert (summary["stability"] > 3 * summary["shuffled_stability"]).all()
    common = pd.read_csv(out / "map.csv").query("group == 'ann 1 to 2'")
    assert common["common"].sum() / 100 == pytest.approx(summary["stability"].iloc[0], abs=1e-4)
    assert common.loc[common["common"].idxmax(), "z"] > 0.1  # under Cz
    assert "Figure 1" in (out / "report.html").read_text()


def test_a_session_with_a_class_in_each_half_is_refused(tmp_path):
    samples = np.random.default_rng(0).normal(0, 10, (25 * RATE, len(NAMES)))
    markers = [(1 + n, "target" if n < 10 else "nontarget") for n in range(20)]
    path = write_fif(tmp_path / "a.fif", samples, NAMES, RATE, markers=markers)
    result = invoke("study", "sources", path, "--out", tmp_path / "out", "--jobs", 1)
    assert result.exit_code == 2
    assert "A half of the session has under 3" in result.output
