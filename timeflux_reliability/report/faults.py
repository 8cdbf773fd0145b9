"""The report's part on each fault, with the signal before and after repair."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from timeflux_reliability.core.causes import Cause
from timeflux_reliability.core.events import Label, names_of, number_of, text_of
from timeflux_reliability.core.text import duration_text, listing
from timeflux_reliability.core.wording import cause_text
from timeflux_reliability.report.findings import Episode, Findings
from timeflux_reliability.report.page import (
    Block,
    Picture,
    Section,
    inline,
    limited_table,
    templates,
)
from timeflux_reliability.report.timeline import short
from timeflux_reliability.runs.excerpts import Excerpt, read_excerpts

_MOST_PICTURES = 60
_UNFOLDED = 6
_MOST_POPS = 12
_LANE = 84  # pixels


def fault_blocks(run: Findings) -> Iterator[Block]:
    """A table of the faults, a picture of each (the longest, if there are many), and the pops."""
    excerpts = read_excerpts(run.folder)
    if run.episodes:
        yield limited_table(
            ["Channels", "Cause", "From (s)", "To (s)", "Lasted"],
            [_row(run, episode) for episode in run.episodes],
        )
    pairs = [(one, excerpt) for one in run.faults if (excerpt := _excerpt_of(run, one, excerpts))]
    pairs = sorted(pairs, key=lambda pair: -run.length(pair[0]))[:_MOST_PICTURES]
    for folded, group in enumerate([pairs[:_UNFOLDED], pairs[_UNFOLDED:]]):
        sections = [_section(*pair) for pair in sorted(group, key=lambda pair: pair[0].start)]
        if sections and folded:
            yield Section(f"Shorter faults ({len(sections)})", sections, folded=True)
        else:
            yield from sections
    if len(pairs) < len(run.faults):
        yield f"The signal is shown for {len(pairs)} of the {len(run.faults)} faults."
    if run.named(Label.POP):
        yield _pops(run, [excerpt for excerpt in excerpts if excerpt.label == Label.POP])


def _row(run: Findings, episode: Episode) -> list[str]:
    return [
        listing(episode.channels),
        cause_text(episode.diagnosis.data),
        f"{episode.start:.1f}",
        "the end" if episode.stop is None else f"{episode.stop:.1f}",
        duration_text(run.length(episode)),
    ]


def _excerpt_of(run: Findings, episode: Episode, excerpts: list[Excerpt]) -> Excerpt | None:
    # A swapped pair is exchanged back only once it has been named.
    swapped = episode.diagnosis.data.get("cause") == Cause.SWAPPED
    wanted = episode.diagnosis.time if swapped else episode.start
    for excerpt in excerpts:
        about = excerpt.label == Label.CHANNEL_FAULTY and {*excerpt.channels} & {*episode.channels}
        if about and abs(run.seconds(excerpt.time) - wanted) < 0.001:
            return excerpt
    return None


def _section(episode: Episode, excerpt: Excerpt) -> Section:
    data = episode.diagnosis.data
    title = f"{listing(episode.channels)}: {cause_text(data)}, from {episode.start:.1f} s"
    return Section(title, [_picture(excerpt, "flagged", text_of(data, "advice"))])


def _pops(run: Findings, excerpts: list[Excerpt]) -> Section:
    pops = run.named(Label.POP)
    rows = [
        [f"{pop.time:.2f}", listing(names_of(pop.data)), number_of(pop.data, "duration")]
        for pop in pops
    ]
    pictures = [
        _picture(one, "pop", f"{listing(one.channels)} at {run.seconds(one.time):.2f} s")
        for one in excerpts[:_MOST_POPS]
    ]
    table = limited_table(["At (s)", "Channels", "Lasted (s)"], rows)
    return Section(f"Pops ({len(pops)})", [*pictures, table], folded=bool(run.faults))


def _picture(excerpt: Excerpt, moment: str, caption: str) -> Picture:
    """Drawn as SVG by hand: Matplotlib would take a tenth of a second for each."""
    lanes = [
        {"name": short(name, 32), "panels": _panels(excerpt, index)}
        for index, name in enumerate(excerpt.channels)
    ]
    template = templates().get_template("excerpt.svg")
    svg = template.render(
        lanes=lanes, span=excerpt.span, bins=len(excerpt.raw), moment=moment, lane=_LANE
    )
    return Picture(inline(svg.encode(errors="replace"), "image/svg+xml"), caption)


def _panels(excerpt: Excerpt, channel: int) -> list[dict[str, Any]]:
    """Both signals on one scale, unless that would flatten one of them."""
    signals = [excerpt.raw[:, :, channel], excerpt.repaired[:, :, channel]]
    finite = [signal[np.isfinite(signal)] for signal in signals]
    limits = [(float(kept.min()), float(kept.max())) if kept.size else (0, 0) for kept in finite]
    sizes = [high - low for low, high in limits]
    panels = []
    for signal, (low, high), size in zip(signals, limits, sizes, strict=True):
        scale = max(max(sizes) if size * 6 > max(sizes) or not size else size, 1.0)
        heights = ((low + high) / 2 - signal) / scale * (_LANE - 26) + _LANE / 2 + 7
        panels.append({"path": _path(heights), "microvolts": f"{scale:,.0f}"})
    return panels


def _path(heights: np.ndarray) -> str:
    """A line through each bin's two extremes, in half pixels, which keeps the numbers whole."""
    filled = np.flatnonzero(np.isfinite(heights[:, 0]))
    spacing = np.median(np.diff(filled)) if len(filled) > 1 else 1
    parts, last_bin, last_y = [], -len(heights), 0
    for index, ends in zip(filled.tolist(), np.round(2 * heights[filled]).tolist(), strict=True):
        near, far = sorted(map(int, ends), key=lambda y: abs(y - last_y))
        joined = index - last_bin <= 2 * spacing + 1
        parts.append(f"l{index - last_bin} {near - last_y}" if joined else f"M{index} {near}")
        parts.append(f"v{far - near}" if far != near else "")
        last_bin, last_y = index, far
    return "".join(parts)
