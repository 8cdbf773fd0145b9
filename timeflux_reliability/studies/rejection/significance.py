"""The paper's ANOVA and Tukey comparison, on each session's mean gain in AUC.

Repeats of a cross-validation share their trials, so they are averaged, not counted as evidence.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05


def anova(table: pd.DataFrame, value: str, factors: Sequence[str]) -> pd.DataFrame:
    """Main effects in a balanced design. The last row is the residual."""
    residuals = table[value] - table[value].mean()
    rows = []
    for factor in factors:
        effect = residuals.groupby(table[factor]).transform("mean")
        residuals = residuals - effect
        rows.append((factor, table[factor].nunique() - 1, (effect**2).sum()))
    freedom = len(table) - 1 - sum(row[1] for row in rows)
    rows.append(("residual", freedom, (residuals**2).sum()))
    result = pd.DataFrame(rows, columns=["factor", "df", "sum_of_squares"])
    squares = result["sum_of_squares"] / result["df"].where(result["df"] > 0)
    result["F"] = (squares / squares.iloc[-1]).where(result["factor"] != "residual")
    result["p"] = stats.f.sf(result["F"], result["df"], freedom)
    return result


@cache
def _critical_range(means: int, freedom: int) -> float:
    """SciPy integrates for about a second, and every condition asks the same."""
    return float(stats.studentized_range.isf(ALPHA, means, freedom))


def tukey(gains: pd.DataFrame) -> pd.DataFrame:
    """Each ranker and share against the baseline, by Tukey's test with sessions as blocks.

    `gains` has a `gain` for every `group`, `ranker` and `share`, the baseline's zeros included.
    `margin` is the least significant difference; NaN with one session.
    """
    cells = gains.groupby(["ranker", "share"], sort=False)
    means = cells["gain"].mean().reset_index()
    residual = anova(gains.assign(cell=cells.ngroup()), "gain", ["cell", "group"]).iloc[-1]
    means["margin"] = np.nan
    if residual["df"] > 0:
        error = np.sqrt(residual["sum_of_squares"] / residual["df"] / gains["group"].nunique())
        means["margin"] = error * _critical_range(len(means), residual["df"])
    means["significant"] = means["gain"].abs() > means["margin"]
    return means[means["ranker"] != "none"]
