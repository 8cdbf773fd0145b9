"""Markers from trigger channels, marker columns and marker streams."""

import math

import numpy as np

from timeflux_reliability.errors import InputError
from timeflux_reliability.io.recordings.options import MAX_MARKERS


def marker_label(value: object) -> str:
    """A marker as text. Whole numbers lose their decimals: 1.0 gives `1`."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = text.strip()
    if isinstance(value, str | bytes) and not text.rstrip("0").endswith("."):
        return text
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if math.isfinite(number) and number.is_integer() else text


class TriggerFinder:
    """Finds where a trigger channel takes a new value other than 0, block by block."""

    def __init__(self) -> None:
        self.onsets: list[tuple[int, float]] = []
        self._previous = 0.0
        self._count = 0

    def push(self, values: np.ndarray) -> None:
        """Add the (sample number, value) of each onset in `values` to `onsets`."""
        if not len(values):
            return
        values = np.where(np.isfinite(values), values, 0.0)
        changes = np.flatnonzero((values != np.append(self._previous, values[:-1])) & (values != 0))
        self.onsets += zip((changes + self._count).tolist(), values[changes].tolist(), strict=True)
        self._previous = values[-1]
        self._count += len(values)
        check_marker_count(len(self.onsets))


def check_marker_count(count: int) -> None:
    """Refuse more markers than the limit."""
    if count > MAX_MARKERS:
        raise InputError(
            f"it has more than {MAX_MARKERS:,} markers, which is the limit. "
            "Name the right source of markers with --markers, or give --events."
        )
