"""Where electrodes sit: metres in MNE's head frame (x right, y front, z up)."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from timeflux_reliability.dsp.names import canonical_name

HEAD_CENTRE = np.array([0.0, 0.015, 0.04])


@cache
def _standard_positions() -> dict[str, np.ndarray]:
    import mne

    montage = mne.channels.make_standard_montage("standard_1005")
    to_head = mne.channels.compute_native_head_t(montage)
    return {
        name.upper(): mne.transforms.apply_trans(to_head, position)
        for name, position in montage.get_positions()["ch_pos"].items()
    }


def locate(names: Sequence[str], given: Mapping[str, Sequence[float]] | None = None) -> np.ndarray:
    """Positions (channel, 3): the `given` ones if any, else by 10-05 name. NaN where unknown."""
    unknown = np.full(3, np.nan)
    if given:
        rows = [given.get(name, unknown) for name in names]
    else:
        rows = [_standard_positions().get(canonical_name(name), unknown) for name in names]
    return np.array(rows, dtype=float).reshape(len(names), 3)


def directions(positions: np.ndarray) -> np.ndarray:
    """Unit vectors from the centre of the head to each position."""
    offsets = positions - HEAD_CENTRE
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def head_positions(montage: Any) -> dict[str, list[float]]:
    """The known electrode positions of an MNE montage, in the head frame."""
    import mne

    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error")
    return {
        name: mne.transforms.apply_trans(to_head, position).tolist()
        for name, position in montage.get_positions()["ch_pos"].items()
        if np.isfinite(position).all() and np.any(position)
    }


def read_montage(name_or_path: str | Path) -> dict[str, list[float]]:
    """Positions by channel name, from one of MNE's built-in montages or from a file."""
    import mne

    if str(name_or_path) in mne.channels.get_builtin_montages():
        return head_positions(mne.channels.make_standard_montage(str(name_or_path)))
    return head_positions(mne.channels.read_custom_montage(name_or_path))


def match_positions(
    names: Sequence[str], montage: Mapping[str, Sequence[float]]
) -> dict[str, list[float]]:
    """The entries of `montage` for `names`, under those names, however they are decorated."""
    by_canonical = {canonical_name(name): position for name, position in montage.items()}
    found = {name: montage.get(name, by_canonical.get(canonical_name(name))) for name in names}
    return {name: list(position) for name, position in found.items() if position is not None}
