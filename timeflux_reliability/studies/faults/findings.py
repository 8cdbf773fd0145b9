"""The report of the study `faults`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from timeflux_reliability.report.page import COLOURS, Block, Section, Table, Verdict, plot
from timeflux_reliability.studies.fault_benchmark import GROSS, PAIRS
from timeflux_reliability.studies.framework import Findings
from timeflux_reliability.studies.pops.findings import detection_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from timeflux_reliability.studies.faults import Settings

# Table II of the paper.
_PAPER_AUC = {
    "distance": 0.94,
    "information": 0.83,
    "laplacian": 0.79,
    "offset": 0.75,
    "statistics": 0.72,
}
_MOST_FALSE_ALARMS = 0.5
_HEADINGS = {
    "channels": "Channels",
    "metric": "Metric",
    "auc": "Mean AUC",
    "gross_in_2s": "Gross faults flagged in 2 s, %",
    "gross_median": "Median delay, s",
    "pairs_named": "Pairs named in 10 s, %",
    "false_alarms": "False alarms, % of channel time",
}


def report(tables: Mapping[str, pd.DataFrame], settings: "Settings") -> Findings:
    """The verdict rests on the benchmark, or else on the script or the swaps."""
    blocks: list[Block] = []
    derived = {}
    if "auc" in tables:
        derived["summary"] = _summary(tables)
        blocks.append(Section("Benchmark", list(_benchmark(tables, derived["summary"]))))
    if "pops" in tables:
        blocks.append(Section("Pops", [detection_table(tables["pops"])]))
    if "swaps" in tables:
        blocks.append(Section("The paper's swaps", list(_swaps(tables))))
    if "script" in tables:
        blocks.append(Section("The paper's script", list(_script(tables))))
    scored = next((name for name in ("auc", "script", "swaps") if name in tables), None)
    if scored is None:
        return Findings(Verdict("caution", "No metric was scored on these recordings"), blocks)
    auc = tables[scored].groupby("metric")["auc"].mean()
    best = str(auc.idxmax())
    parameters = f"# In a shipped graph: -e METRIC={best}\n- id: scorer\n"
    parameters += f"  module: timeflux_reliability.nodes\n  class: {best.capitalize()}Scorer\n"
    if best != "joint" and settings.window is not None:
        parameters += f"  params:\n    window: {settings.window:g}\n"
    verdict = _verdict(best, auc[best], derived.get("summary"))
    return Findings(verdict, blocks, parameters, derived)


def _verdict(best: str, auc: float, summary: pd.DataFrame | None) -> Verdict:
    headline = f"The {best} metric found the injected faults best: mean AUC {auc:.3f}"
    if summary is None:
        return Verdict("good" if auc >= 0.9 else "caution", headline)
    own = summary[summary["metric"] == best]
    points = [
        f"{row.channels} channels: AUC {row.auc:.3f}, {row.gross_in_2s:.0f}% of gross faults "
        f"flagged within 2 s, {row.pairs_named:.0f}% of pairs named, "
        f"{row.false_alarms:.2f}% false alarms."
        for row in own.itertuples()
    ]
    quiet = own["false_alarms"].max() <= _MOST_FALSE_ALARMS
    return Verdict("good" if quiet and auc >= 0.9 else "caution", headline, points)


def _delays(column: pd.Series) -> np.ndarray:
    """A miss counts as an endless delay."""
    return np.nan_to_num(column.to_numpy(dtype=float), nan=np.inf)


def _shown(delay: float) -> float | str:
    return delay if np.isfinite(delay) else "missed"


def _summary(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    keys, rows = ["channels", "metric"], []
    auc = tables["auc"].groupby(keys)["auc"].mean()
    false_alarms = tables["false_alarms"].groupby(keys)["share"].mean()
    for key, faults in tables["faults"].groupby(keys, sort=False):
        gross = _delays(faults.loc[faults["fault"].isin(GROSS), "flagged_after"])
        named = _delays(faults.loc[faults["fault"].isin(list(PAIRS)), "named_after"])
        figures = 100 * np.mean(gross <= 2), np.median(gross), 100 * np.mean(named <= 10)
        rows.append([*key, auc[key], *figures, 100 * false_alarms[key]])
    summary = pd.DataFrame(rows, columns=list(_HEADINGS))
    return summary.sort_values("channels", ascending=False, kind="stable")


def _benchmark(tables: Mapping[str, pd.DataFrame], summary: pd.DataFrame) -> Iterator[Block]:
    yield (
        "Each fault lasts 10 s, in a run that the metric was not trained on. False alarms are "
        "counted on that run untouched, so a real fault in it counts as one. Only the joint "
        "metric can name a pair, and a window of 35 s outlasts these faults."
    )
    shown = summary.assign(gross_median=summary["gross_median"].map(_shown))
    yield Table(list(_HEADINGS.values()), shown.to_numpy().tolist())
    by_fault = tables["auc"].pivot_table("auc", "fault", "metric", sort=False)

    def draw(figure: "Figure") -> None:
        axes, width = figure.subplots(), 0.8 / by_fault.shape[1]
        for number, metric in enumerate(by_fault):
            places = np.arange(len(by_fault)) + width * (number + 0.5) - 0.4
            axes.bar(places, by_fault[metric] - 0.5, width, 0.5, label=metric)
        axes.axhline(0.5, color=COLOURS[-1], linewidth=0.8)
        axes.set_xticks(range(len(by_fault)), by_fault.index)
        axes.set(ylabel="AUC", ylim=(0, 1))
        figure.legend(loc="outside right upper")

    yield plot(draw, "AUC by kind of fault, over all sessions and caps. Chance is 0.5.")


def _swaps(tables: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    yield (
        "Two electrodes, one or two steps apart, stay exchanged for a minute. Deviations and AUC "
        "are from 35 s on. A pair has risen once both deviations are two standard deviations "
        "above their untouched mean; the paper needs about 30, 48 and 60 s with these windows."
    )
    keys = ["metric", "radius", "window", "apart"]
    rows = [
        [
            *key,
            *some[["correct", "swapped"]].median(),
            some["auc"].mean(),
            _shown(np.median(_delays(some["risen_after"]))),
            100 * some["flagged_after"].notna().mean(),
        ]
        for key, some in tables["swaps"].groupby(keys, sort=False, dropna=False)
    ]
    header = ["Metric", "Radius", "Window, s", "Steps apart", "Correct", "Swapped", "AUC"]
    yield Table([*header, "Risen after, s", "Flagged, %"], rows, "Medians, and the mean AUC.")
    courses = tables["swap_courses"].query("apart == 1 and radius != 2")
    metrics = courses.groupby("metric", sort=False)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(metrics), squeeze=False)[0]
        for axes, (metric, own) in zip(panels, metrics, strict=True):
            windows = own.groupby("window", dropna=False)
            for colour, (window, some) in zip(COLOURS, windows, strict=False):
                median = some.groupby("time")[["swapped", "correct"]].median()
                label = "swapped" if pd.isna(window) else f"{window:g} s"
                axes.plot(median["swapped"], color=colour, label=label)
                axes.plot(median["correct"], ":", color=colour)
            axes.set(title=metric, xlabel="Seconds after the swap")
            axes.legend(fontsize=7)

    caption = "Median deviation of swapped neighbours by window (dotted: the other channels)."
    yield plot(draw, f"{caption} Compare the paper's Figure 3.")


def _script(tables: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    script = tables["script"]
    yield (
        "C4 is pressed, then Cz; FC2 floats, then FCz too; the two are swapped; F5 is pressed. The "
        "paper did this by hand for 300 s. Here the faults are injected, over "
        f"{script['seconds'].median():.0f} s at the median; a cap without those electrodes has "
        "others stand in."
    )
    means = script.groupby("metric", sort=False).mean(numeric_only=True)
    yield Table(
        ["Metric", "AUC", "The paper's AUC", "Faulty time flagged, %", "Healthy time flagged, %"],
        [
            [
                row.Index,
                row.auc,
                _PAPER_AUC.get(row.Index),
                100 * row.faulty_flagged,
                100 * row.healthy_flagged,
            ]
            for row in means.itertuples()
        ],
    )
    if "script_trace" in tables:
        yield _heat_maps(tables["script_trace"])


def _heat_maps(trace: pd.DataFrame) -> Block:
    metrics = trace.groupby("metric", sort=False)
    maps = {"injected": next(iter(metrics))[1].pivot_table("faulty", "channel", "time", sort=False)}
    for metric, own in metrics:
        maps[metric] = own.pivot_table("deviation", "channel", "time", sort=False)
    rows = -(-len(maps) // 4)

    def draw(figure: "Figure") -> None:
        for number, (title, values) in enumerate(maps.items()):
            axes = figure.add_subplot(rows, min(len(maps), 4), number + 1)
            top = np.quantile(values, 0.99) or 1
            extent = (0, values.columns[-1], len(values), 0)
            axes.imshow(
                values, "Greys", aspect="auto", interpolation="none", vmax=top, extent=extent
            )
            axes.set(title=title, xlabel="Seconds", ylabel="Channel" * (number % 4 == 0), yticks=[])

    caption = f"Deviations of {trace['group'].iloc[0]}; darker is worse."
    return plot(draw, f"{caption} Compare the paper's Figure 5.", (9, 2.6 * rows))
