"""Scalp and source maps."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from timeflux_reliability.dsp.flat_map import flatten
from timeflux_reliability.dsp.positions import locate
from timeflux_reliability.errors import InputError
from timeflux_reliability.report.findings import Findings
from timeflux_reliability.report.page import Block, Picture, plot
from timeflux_reliability.report.timeline import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_MOST_MAPS = 12
_COLUMNS = 6
_FEWEST_ELECTRODES = 6


def map_blocks(run: Findings) -> Iterator[Block]:
    """The first and the last set of maps of each kind."""
    path = run.folder / "patterns.jsonl"
    by_title: dict[str, list[dict[str, Any]]] = {}
    try:
        lines = path.read_text("utf-8").split("\n")[:-1] if path.is_file() else []
        for patterns in map(json.loads, lines):
            kept = by_title.setdefault(str(patterns["title"]), [])
            kept[1:] = [patterns]
        for title, kept in by_title.items():
            for patterns in kept:
                caption = f"{title}, at {patterns['time']:.0f} s."
                yield patterns_picture(patterns, run.info.get("positions"), caption)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from error


def patterns_picture(
    patterns: Mapping[str, Any], positions: Mapping[str, Sequence[float]] | None, caption: str
) -> Picture:
    """Draw the data of a `patterns` event: on a head, or as bars where positions are unknown."""
    maps = {name: np.array(values, dtype=float) for name, values in patterns["maps"].items()}
    maps = dict(list(maps.items())[:_MOST_MAPS])
    sources, names = "points" in patterns, patterns.get("channels", [])
    points = flatten(np.array(patterns["points"]) if sources else locate(names, positions))
    placed = np.isfinite(points).all(axis=1)
    on_head = len(np.unique(points[placed], axis=0)) >= max(_FEWEST_ELECTRODES, 0.6 * len(points))
    columns = max(1, min(len(maps), _COLUMNS if on_head else 3))
    rows = max(1, -(-len(maps) // columns))
    side = min(2.8, 9 / columns)

    def draw(figure: "Figure") -> None:
        for number, (name, values) in enumerate(maps.items(), start=1):
            axes = figure.add_subplot(rows, columns, number)
            axes.set_title(short(name, 28), fontsize=9)
            if not on_head:
                _draw_bars(axes, names, values)
                continue
            known = placed & np.isfinite(values)
            image = (_draw_sources if sources else _draw_scalp)(axes, points[known], values[known])
            _draw_head(axes)
            if image is not None:
                bar = figure.colorbar(
                    image, ax=axes, location="bottom", shrink=0.6, aspect=14, pad=0
                )
                bar.ax.tick_params(labelsize=7, length=2)
                bar.ax.locator_params(nbins=3)

    caption += " Seen from above, nose up." * on_head
    return plot(draw, caption, (side * columns, rows * (side + 0.5 if on_head else 2.1)))


def _draw_scalp(axes: "Axes", points: np.ndarray, values: np.ndarray) -> "ScalarMappable | None":
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial import KDTree

    axes.plot(*points.T, ".", color="#1b2430", markersize=1.5)
    if len(points) < 2:
        return None
    reach = max(1.0, np.linalg.norm(points, axis=1).max() + 0.03)
    line = np.linspace(-reach, reach, 96)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    field = RBFInterpolator(points, values, kernel="linear", smoothing=1e-6)(grid)
    # Far from every electrode nothing is known, so nothing is drawn.
    field[(KDTree(points).query(grid)[0] > 0.42) | (np.linalg.norm(grid, axis=1) > reach)] = np.nan
    limit = np.abs(values).max() or 1
    return axes.imshow(
        field.reshape(len(line), -1),
        "RdBu_r",
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        interpolation="bilinear",
    )


def _draw_sources(axes: "Axes", points: np.ndarray, values: np.ndarray) -> "ScalarMappable":
    order = np.argsort(np.abs(values))
    x, y = points[order].T
    return axes.scatter(x, y, c=values[order], s=14, cmap="YlOrRd", linewidths=0)


def _draw_head(axes: "Axes") -> None:
    turn = np.linspace(0, 2 * np.pi, 100)
    axes.plot(np.cos(turn), np.sin(turn), [-0.13, 0, 0.13], [0.99, 1.15, 0.99], c="#1b2430", lw=0.9)
    axes.set(aspect="equal", xlim=(-1.28, 1.28), ylim=(-1.28, 1.28))
    axes.set_axis_off()


def _draw_bars(axes: "Axes", names: Sequence[str], values: np.ndarray) -> None:
    axes.bar(range(len(values)), np.nan_to_num(values))
    ticks = range(0, len(names), len(names) // 17 + 1)
    axes.set_xticks(ticks, [short(names[tick], 8) for tick in ticks], rotation=90, fontsize=7)
