"""The report's part on which samples the guard changed, and how."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from timeflux_reliability.report.findings import Findings
from timeflux_reliability.report.page import COLOURS, Block, limited_table, plot
from timeflux_reliability.report.timeline import short, time_axis
from timeflux_reliability.runs.run_folder import read_changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 32
# Each way, in the order of drawing: its title and its colour.
_WAYS = {
    "fading": ("Offset fading", COLOURS[7]),
    "exchanged": ("Exchanged back", COLOURS[2]),
    "rebuilt": ("Rebuilt", COLOURS[0]),
    "burst": ("Bursts replaced", COLOURS[1]),
    "pop": ("Pops replaced", "#5b2a86"),
}
# The share of the run's length that the shortest bar is drawn with, so that it can be seen.
_THINNEST = 1 / 700

_Bars = list[tuple[float, float]]


def change_blocks(run: Findings) -> Iterator[Block]:
    """A picture of the changed stretches, and their seconds for each channel."""
    bars: dict[str, dict[str, _Bars]] = defaultdict(lambda: defaultdict(list))
    for start, stop, channel, how in read_changes(run.folder):
        bars[channel][how].append((start, stop - start))
    if not bars:
        return
    seconds = {
        channel: {how: sum(length for _, length in ways[how]) for how in _WAYS}
        for channel, ways in bars.items()
    }
    ranked = sorted(seconds, key=lambda channel: -sum(seconds[channel].values()))
    used = [how for how in _WAYS if any(one[how] for one in seconds.values())]
    shown = ranked[:_MOST_ROWS]

    def draw(figure: "Figure") -> None:
        axes, least = figure.subplots(), _THINNEST * (run.stop - run.start)
        for how in used:
            title, colour = _WAYS[how]
            for row, channel in enumerate(shown):
                visible = _merged(bars[channel][how], least)
                axes.broken_barh(visible, (row - 0.35, 0.7), color=colour, linewidth=0)
            axes.plot([], [], "s", color=colour, label=title)
        axes.set_yticks(range(len(shown)), [short(channel) for channel in shown], fontsize=8)
        axes.set_ylim(len(shown) - 0.5, -0.5)
        time_axis(axes, run)
        figure.legend(loc="outside upper center", ncols=len(_WAYS))

    caption = "Every other sample left the guard as it came. changes.csv lists each stretch."
    if len(shown) < len(ranked):
        caption = f"The {len(shown)} channels that were changed most, of {len(ranked)}."
    yield plot(draw, caption, (9, 1.2 + 0.165 * len(shown)))
    yield limited_table(
        ["Channel", *(f"{_WAYS[how][0]} (s)" for how in used)],
        [[channel, *(round(seconds[channel][how], 1) + 0.0 for how in used)] for channel in ranked],
    )


def _merged(bars: _Bars, least: float) -> _Bars:
    """No bar thinner than `least`, and none on top of another."""
    merged: _Bars = []
    for start, length in bars:
        stop = start + max(length, least)
        if merged and start <= sum(merged[-1]):
            start = merged.pop()[0]
        merged.append((start, stop - start))
    return merged
