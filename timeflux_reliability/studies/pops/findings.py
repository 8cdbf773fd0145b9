"""The report of the study `pops`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from timeflux_reliability.report.maps import patterns_picture
from timeflux_reliability.report.page import COLOURS, Block, Conclusion, Section, Table, plot
from timeflux_reliability.studies.framework import Findings
from timeflux_reliability.studies.framework.advice import advice, node_yaml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"untreated": COLOURS[1], "zero": COLOURS[2], "rebuild": COLOURS[0]}
_LASTING = (1.5, 5.0)
_PAPERS_GAIN = 30
_SHAPES = {
    "blue": "0.3 s (the paper's blue)",
    "green": "0.2 s (the paper's green)",
    "inverted": "0.3 s, inverted",
    "40%": "0.3 s, at 40% size",
}


def detection_table(pops: pd.DataFrame) -> Table:
    """How the default mode did with each shape of pop."""
    rebuilt = pops.query("treatment == 'rebuild'")
    rebuilt = rebuilt.sort_values("channels", ascending=False, kind="stable")
    rows = [
        [
            channels,
            _SHAPES[shape],
            f"{some['found'].sum()} of {len(some)}",
            1000 * some["onset_error"].astype(float).abs().max(),
            some["sdr"].median(),
            1000 * some["delay"].max(),
        ]
        for (channels, shape), some in rebuilt.groupby(["channels", "pop"], sort=False)
    ]
    header = [
        "Channels",
        "Pop's decay",
        "Found",
        "Largest onset error, ms",
        "SDR, dB",
        "Added delay, ms",
    ]
    caption = "Mode rebuild. SDR is the median over pops, in 7-14 Hz over the first second."
    return Table(header, rows, caption)


def report(tables: Mapping[str, pd.DataFrame], settings: object) -> Findings:
    """Recommends the mode that leaves the smaller error in the first second."""
    blocks: list[Block] = []
    if "detectors" in tables:
        blocks.append(Section("Detectors", list(_detectors(tables["detectors"], tables["steps"]))))
    if "guarded_steps" in tables:
        blocks.append(
            Section("Real steps through the whole guard", [_steps(tables["guarded_steps"])])
        )
    if "mrd" in tables:
        blocks.append(Section("MRD maps", list(_mrd(tables["mrd"]))))
    if "pops" not in tables:
        return Findings(Conclusion("caution", "No pop could be added to these recordings"), blocks)
    pops = tables["pops"]
    papers = pops[pops["pop"].isin(["blue", "green"])]
    sdr = papers.pivot_table("sdr", "channels", "treatment", "median", sort=False)
    sdr = sdr.sort_index(ascending=False)
    blanked = papers["blanked"].dropna().astype(float)
    first_second: list[Block] = [
        Table(
            ["Channels", *(f"{treatment.capitalize()}, dB" for treatment in sdr)],
            [list(row) for row in sdr.itertuples()],
            "Median signal-to-disturbance ratio (SDR) in 7-14 Hz, for both of the paper's pops.",
        ),
    ]
    if len(blanked):
        first_second.append(
            f"Mode zero blanks {blanked.median():.2f} s at the median. The paper loses at most 1 s."
        )
    first_second.append(Section("Detection of each shape", [detection_table(pops)], folded=True))
    blocks[:0] = [
        Section("The first second", first_second),
        Section("Over time", list(_over_time(tables["courses"]))),
    ]
    best = max(("rebuild", "zero"), key=lambda mode: sdr[mode].mean())
    found = pops.loc[pops["treatment"] == best, "found"]
    verdict = Conclusion(
        "good" if found.all() else "caution",
        f"Mode {best} leaves the smallest error, and found {found.sum()} of {len(found)} pops",
        [
            f"{row.Index} channels, first-second SDR: {row.untreated:.0f} dB untreated, "
            f"{row.zero:.0f} dB zeroed, {row.rebuild:.0f} dB rebuilt."
            for row in sdr.itertuples()
        ],
    )
    reason = "This mode leaves the smaller error in a pop's first second."
    return Findings(verdict, blocks, advice(reason, node_yaml("pops", "PopRemover", mode=best)))


def _detectors(injected: pd.DataFrame, steps: pd.DataFrame) -> Iterator[Block]:
    yield (
        "The detector jump is the default; differences is the paper's. Pops of full and of 40% "
        "size pass through amplifiers of several bandwidths, none above 45% of the sampling rate."
    )
    sums = injected.groupby(["bandwidth", "detector", "assumed"])[["found", "pops"]].sum()
    rows = [[*key, 100 * found / pops] for key, found, pops in sums.itertuples()]
    yield Table(["Amplifier's bandwidth, Hz", "Detector", "It assumes, Hz", "Found, %"], rows)
    own = steps.groupby("detector")[["steps", "found", "treated", "seconds"]].sum()
    yield Table(
        ["Detector", "Real steps found", "Channels treated a minute"],
        [
            [row.Index, f"{row.found} of {row.steps}", 60 * row.treated / row.seconds]
            for row in own.itertuples()
        ],
        "On the untouched recordings. A real step is model-labelled: one channel alone changes its "
        "level by 200 uV or more within 50 ms. Whatever else is treated may be a blink or muscle.",
    )


def _steps(steps: pd.DataFrame) -> Table:
    return Table(
        ["Treated as", "Steps", "Halved at least"],
        [[how, len(some), int((some["left"] <= 0.5).sum())] for how, some in steps.groupby("how")],
        "A step that rises more slowly than a pop is replaced as a burst. Its height is the "
        "channel's range over a quarter of a second.",
    )


def _over_time(courses: pd.DataFrame) -> Iterator[Block]:
    widest = courses[courses["channels"] == courses["channels"].max()]
    panels = widest.groupby(["filter", "pop"], sort=True)

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
        for (energy, sdr), ((design, shape), own) in zip(grid.T, panels, strict=True):
            signal = own.groupby("time")["signal_energy"].median()
            energy.semilogy(signal, ":", color=COLOURS[-2], label="the EEG")
            for treatment, some in own.groupby("treatment", sort=False):
                median = some.groupby("time")[["error_energy", "sdr"]].median()
                energy.semilogy(median["error_energy"], c=_COLOURS[treatment], label=treatment)
                sdr.plot(median["sdr"], c=_COLOURS[treatment])
            energy.set_title(f"{_SHAPES[shape]}\n{design} filter", fontsize=9)
            energy.set_ylim(1e-4, 1e5)
            sdr.axhline(0, color=COLOURS[-1], linewidth=0.8, zorder=0)
            sdr.set(xlabel="Seconds after the onset", ylim=(-35, 60))
        grid[0, 0].set_ylabel("Error energy, \N{MICRO SIGN}V\N{SUPERSCRIPT TWO}")
        grid[1, 0].set_ylabel("SDR, dB")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    yield (
        "The paper's 7-14 Hz filter is ideal, and spreads a pop both ways in time. Only a causal "
        "filter can run live. Beyond about 40 dB an error is negligible, whichever is ahead."
    )
    caption = (
        "Our version of the paper's Figures 6 and 7: medians of the 0.5 s up to each time, at "
        f"{widest['channels'].iloc[0]} channels."
    )
    yield plot(draw, caption, (9, 4.8))
    later = widest[widest["time"].between(*_LASTING)]
    lasting = later.pivot_table("sdr", "filter", "treatment", "median")[list(_COLOURS)]
    yield Table(
        ["Band filter", "Untreated", "Zero", "Rebuild", "Zero's gain", "The paper's gain"],
        [
            [*row, row.zero - row.untreated, _PAPERS_GAIN if row.Index == "ideal" else None]
            for row in lasting.itertuples()
        ],
        f"Median SDR in dB from {_LASTING[0]:g} to {_LASTING[1]:g} s after the onset.",
    )


def _mrd(mrd: pd.DataFrame) -> Iterator[Block]:
    yield (
        "Movement-related desynchronisation (MRD) is the 7-14 Hz power in movement, as a z-score "
        "against rest. One pop strikes Fz (or the first channel) during the first 40 s, whose "
        "stretches between cues are the rest. The Mrd node's own defence against outliers is off, "
        "as in the paper. In its Figures 8 to 10 an untreated pop dominates the map of rest and "
        "spoils the MRD, and zeroing restores both."
    )
    struck = mrd[mrd["struck"] == 1].pivot(
        index="group", columns="treatment", values=["rest", "mrd"]
    )
    yield Table(
        ["Treatment", "Power at rest / that with no pop", "Error of the MRD, z"],
        [
            [
                treatment,
                np.median(struck["rest", treatment] / struck["rest", "no pop"]),
                np.median(np.abs(struck["mrd", treatment] - struck["mrd", "no pop"])),
            ]
            for treatment in _COLOURS
        ],
        "On the channel that popped; medians over sessions.",
    )
    group, first = next(iter(mrd.groupby("group", sort=False)))
    placed = first.dropna(subset="x").drop_duplicates("channel").set_index("channel")
    positions = {name: list(row) for name, row in placed[["x", "y", "z"]].iterrows()}
    captions = {"rest": "Power at rest", "movement": "Power in movement", "mrd": "MRD, as z-scores"}
    for column, title in captions.items():
        maps = first.pivot_table(column, "channel", "treatment", sort=False, dropna=False)
        patterns = {"channels": list(maps.index), "maps": maps.to_dict("list")}
        yield patterns_picture(patterns, positions, f"{title}: {group}.", one_scale=True)
