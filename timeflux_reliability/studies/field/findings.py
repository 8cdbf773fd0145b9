"""The report of the study `field`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from timeflux_reliability.core.causes import traits_of
from timeflux_reliability.core.text import counted, duration_text
from timeflux_reliability.report.page import (
    COLOURS,
    Block,
    Conclusion,
    Picture,
    Section,
    Table,
    limited_table,
    plot,
)
from timeflux_reliability.studies.field.replay import SHOWN
from timeflux_reliability.studies.framework import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUIET_ALARMS_AN_HOUR, _QUIET_STOPPED = 6, 0.2
_MOST_PLOTS = 80
_COLUMNS = {
    "minutes": "Minutes",
    "alarms_an_hour": "Alarms an hour",
    "stopped": "Stopped, %",
    "rebuilt": "Rebuilt, %",
    "lost_contact_found": "Lost contact found, %",
    "flagged_in_2_s": "Injected: flagged in 2 s, %",
    "alarm_in_10_s": "Injected: alarm in 10 s, %",
}


def report(tables: Mapping[str, pd.DataFrame], settings: object) -> Findings:
    """The measures by folder and by recording, and the traces around each alarm."""
    measures, injected = tables["measures"], tables.get("injected")
    by_folder, by_file = (_summary(measures, injected, key) for key in ("folder", "group"))
    blocks: list[Block] = [
        Section("By folder", [Table(["Folder", *_COLUMNS.values()], _rows(by_folder))]),
        Section("By recording", [limited_table(["Recording", *_COLUMNS.values()], _rows(by_file))]),
    ]
    if "alarms" in tables:
        hint = (
            "An alarm may well be a real fault, so look at the traces. They are as recorded, with "
            "the named channel in colour above the channels that are usually most like it."
        )
        pictures = list(_pictures(tables["alarms"], tables["traces"]))
        if len(pictures) < len(tables["alarms"]):
            hint += f" {len(pictures)} are shown; alarms.csv lists all."
        blocks.append(Section("Around each alarm", [hint, *pictures]))
    points = [
        f"{row.folder}: {row.alarms_an_hour:.1f} alarms an hour, {row.stopped:.2f}% stopped, "
        f"{row.rebuilt:.2f}% rebuilt."
        for row in by_folder.itertuples()
    ]
    is_quiet = (by_folder["alarms_an_hour"] <= _QUIET_ALARMS_AN_HOUR).all()
    is_quiet &= (by_folder["stopped"] <= _QUIET_STOPPED).all()
    headline = (
        f"{counted(int(measures['alarms'].sum()), 'alarm')} in "
        f"{duration_text(measures['seconds'].sum())} of recordings"
    )
    verdict = Conclusion("good" if is_quiet else "caution", headline, points)
    return Findings(verdict, blocks, tables={"summary": by_folder})


def _rows(summary: pd.DataFrame) -> list[list[object]]:
    return [list(row) for row in summary.itertuples(index=False)]


def _summary(measures: pd.DataFrame, injected: pd.DataFrame | None, key: str) -> pd.DataFrame:
    sums = measures.groupby(key).sum(numeric_only=True)
    summary = pd.DataFrame(
        {
            "minutes": sums["seconds"] / 60,
            "alarms_an_hour": 3600 * sums["alarms"] / sums["seconds"],
            "stopped": 100 * sums["stopped_seconds"] / sums["seconds"],
            "rebuilt": 100 * sums["rebuilt_seconds"] / sums["channel_seconds"],
            "lost_contact_found": 100 * sums["lost_contact_flagged"] / sums["lost_contact_seconds"],
        }
    )
    if injected is not None:
        for name, column, limit in (
            ("flagged_in_2_s", "flagged", 2),
            ("alarm_in_10_s", "alarm", 10),
        ):
            in_time = injected[column].astype(float) <= limit
            summary[name] = 100 * in_time.groupby(injected[key]).mean()
    return summary.reindex(columns=list(_COLUMNS)).reset_index()


def _pictures(alarms: pd.DataFrame, traces: pd.DataFrame) -> Iterator[Picture]:
    shown = traces.merge(alarms[["group", "alarm", "channels", "cause"]])
    for _, rows in list(shown.groupby(["group", "alarm"]))[:_MOST_PLOTS]:
        first = rows.iloc[0]
        cause = traits_of(first["cause"]).words
        caption = f"{first['group']} at {first['time']:.0f} s: {first['channels']}, {cause}"
        yield plot(partial(_draw, rows), caption, (4.4, 2.4))


def _draw(rows: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    signals = [np.array(str(text).split(), dtype=float) for text in rows["microvolts"]]
    spacing = max(1.2 * max(np.quantile(np.abs(signal), 0.99) for signal in signals), 10.0)
    for lane, (signal, is_named) in enumerate(zip(signals, rows["is_named"], strict=True)):
        seconds = np.linspace(-SHOWN[0], SHOWN[1], len(signal))
        colour = COLOURS[1] if is_named else "0.35"
        axes.plot(seconds, signal / spacing - lane, color=colour, linewidth=0.5)
    axes.axvline(0, color="0.2", linestyle=":")
    axes.set_yticks(-np.arange(len(rows)), [str(name)[:12] for name in rows["channel"]])
    axes.set(ylim=(-len(rows), 1.2), xlabel=f"Seconds from the alarm; lanes {spacing:.0f} µV apart")
