"""Adds pops to real EEG, treats them, and measures what is left."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from timeflux_reliability.core.changes import Treated
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.decoders.mrd import MrdMeter, MrdSettings
from timeflux_reliability.dsp.filters import CausalFilter, band_sections
from timeflux_reliability.errors import InputError
from timeflux_reliability.guard.pops import PopFilter
from timeflux_reliability.guard.pops.stream import Cleaned
from timeflux_reliability.head.names import find_name
from timeflux_reliability.simulation.faults import Fault, FaultInjection
from timeflux_reliability.studies.framework import Tables
from timeflux_reliability.studies.runs import Run, joined

TREATMENTS = ("untreated", "zero", "rebuild")
SHAPES = {
    "blue": ("pop", 1.0),
    "green": ("short_pop", 1.0),
    "inverted": ("pop", -1.0),
    "40%": ("pop", 0.4),
}

_LOW, _HIGH, _WINDOW = 7.0, 14.0, 0.5
_BEFORE, _AFTER = 10.0, 6.0
_TIMES = np.arange(-1, 5.01, 0.125)
_SAME_POP_SECONDS = 0.5


def _treat(run: Run, faults: Sequence[Fault], treatment: str) -> Cleaned:
    samples = FaultInjection(faults, run.names, run.rate).push(run.times, run.samples)
    if treatment == "untreated":
        return Cleaned(Treated(run.times, samples, samples, None))
    return PopFilter(run.names, run.rate, treatment).push(run.times, samples, last=True)


def decibels(signal: Any, error: Any) -> Any:
    """The ratio of two energies."""
    return 10 * np.log10(np.maximum(signal, 1e-12) / np.maximum(error, 1e-12))


def _causal(pair: np.ndarray, rate: float) -> np.ndarray:
    return CausalFilter(band_sections(_LOW, _HIGH, rate))(pair)


def _ideal(pair: np.ndarray, rate: float) -> np.ndarray:
    """The paper's brick-wall filter. Mirroring keeps the excerpt's ends from ringing."""
    spectrum = np.fft.rfft(np.vstack([pair, pair[::-1]]), axis=0)
    frequencies = np.fft.rfftfreq(2 * len(pair), 1 / rate)
    spectrum[(frequencies < _LOW) | (frequencies > _HIGH)] = 0
    return np.fft.irfft(spectrum, axis=0)[: len(pair)]


def _energies(filtered: np.ndarray, rate: float) -> np.ndarray:
    size, stops = round(_WINDOW * rate), np.round((_BEFORE + _TIMES) * rate).astype(int)
    return np.array([(filtered[stop - size : stop] ** 2).mean(axis=0) for stop in stops])


def _pop_row(run: Run, name: str, cleaned: Cleaned, pair: np.ndarray) -> dict[str, Any]:
    first = round(_BEFORE * run.rate)
    filtered = _causal(pair, run.rate)
    offsets = [
        event.time / SECOND - _BEFORE for event in cleaned.events if name in event.data["channels"]
    ]
    nearest = min(offsets, key=abs, default=np.inf)
    found = abs(nearest) <= _SAME_POP_SECONDS
    edges = [
        event.time / SECOND - _BEFORE
        for event in cleaned.blanking
        if name in event.data["channels"] and event.time / SECOND > _BEFORE - _SAME_POP_SECONDS
    ]
    return {
        "channel": name,
        "found": int(found),
        "onset_error": nearest if found else None,
        "blanked": edges[1] - edges[0] if len(edges) > 1 else None,
        "sdr": decibels(*(filtered[first : first + round(run.rate)] ** 2).sum(axis=0)),
    }


def _excerpts(run: Run, count: int, rng: np.random.Generator) -> list[tuple[Run, int]]:
    """Random stretches, each with a random channel that is neither flat nor missing in it."""
    excerpts = []
    for start in rng.uniform(0, max(run.seconds - _BEFORE - _AFTER, 0), count):
        excerpt = joined([run.part(start, start + _BEFORE + _AFTER)])
        alive = np.flatnonzero(np.ptp(excerpt.samples, axis=0) > 0)
        if len(alive) and excerpt.seconds > _BEFORE + _TIMES[-1] + _WINDOW:
            excerpts.append((excerpt, int(rng.choice(alive))))
    if not excerpts:
        raise InputError(f"It has no {_BEFORE + _AFTER:g} s of unbroken signal to add a pop to.")
    return excerpts


def pop_tables(run: Run, count: int, treatments: Sequence[str], rng: np.random.Generator) -> Tables:
    """`pops`: each pop's outcome. `courses`: median energies in the 0.5 s up to each time."""
    rows, energies = [], defaultdict(list)
    delay = PopFilter(run.names, run.rate).look_ahead / run.rate
    for excerpt, channel in _excerpts(run, count, rng):
        name, original = run.names[channel], excerpt.samples[:, channel]
        for shape, (kind, size) in SHAPES.items():
            for treatment in treatments:
                cleaned = _treat(excerpt, [Fault(kind, [name], _BEFORE, size=size)], treatment)
                pair = np.column_stack([original, cleaned.samples[:, channel] - original])
                row = _pop_row(excerpt, name, cleaned, pair)
                lag = 0.0 if treatment == "untreated" else delay
                rows.append({"pop": shape, "treatment": treatment, **row, "delay": lag})
                if size == 1:
                    energies[shape, treatment, "causal"].append(
                        _energies(_causal(pair, run.rate), run.rate)
                    )
                    energies[shape, treatment, "ideal"].append(
                        _energies(_ideal(pair, run.rate), run.rate)
                    )
    courses = [
        {"pop": shape, "treatment": treatment, "filter": design, "time": time}
        | {"signal_energy": signal, "error_energy": error, "sdr": decibels(signal, error)}
        for (shape, treatment, design), each in energies.items()
        for time, (signal, error) in zip(_TIMES, np.median(each, axis=0), strict=True)
    ]
    return {"pops": rows, "courses": courses}


def _quiet_moment(run: Run, cues: Sequence[str], trial: float) -> float:
    """A time in the first 40 s that the MRD counts as rest, with 2 s of rest after it."""
    onsets = np.array([marker.time / SECOND for marker in run.markers if marker.label in cues])
    quiet = (
        t
        for t in np.arange(10.0, 35.0, 0.25)
        if not any((onsets > t - trial - 1.5) & (onsets < t + 2))
    )
    return float(next(quiet, 20.0))


def mrd_rows(run: Run, cues: Sequence[str]) -> list[dict[str, Any]]:
    """Maps with no pop, and with one on Fz during the rest. The norms keep their outliers."""
    struck = run.names[find_name("Fz", run.names) or 0]
    settings = MrdSettings(channels=run.names, labels=cues, robust=False)
    pop = Fault("pop", [struck], _quiet_moment(run, cues, settings.trial))
    rows = []
    for treatment in ("no pop", *TREATMENTS):
        clean = treatment == "no pop"
        cleaned = _treat(run, [] if clean else [pop], "untreated" if clean else treatment)
        meter = MrdMeter(run.names, run.rate, settings)
        meter.hear([marker for marker in run.markers if marker.label in cues] + cleaned.blanking)
        meter.push(cleaned.times, cleaned.samples)
        maps = meter.maps()
        if not np.isfinite(maps["mrd"]).any():
            raise InputError("The MRD maps need 5 s of rest between the cues of the first 40 s.")
        for column, name in enumerate(run.names):
            place = dict(zip("xyz", run.positions.get(name, [None] * 3), strict=True))
            values = {title: values[column] for title, values in maps.items()}
            about = {"treatment": treatment, "channel": name, "struck": int(name == struck)}
            rows.append(about | values | place)
    return rows
