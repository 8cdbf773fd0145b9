"""`clean_raw.fif`, written in bounded memory.

FIF wants its annotations before its samples, so the samples wait in a file until the run ends.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.head.names import eeg_mask
from timeflux_reliability.head.positions import locate
from timeflux_reliability.recordings.original import Original
from timeflux_reliability.runs import disk
from timeflux_reliability.runs.annotations import (
    annotations_of,
    annotations_of_changes,
    with_originals,
)
from timeflux_reliability.runs.run_folder import RunChange, RunEvent

_VOLTAGES = ("eeg", "eog", "ecg", "emg")
_LAST_FIF_DATE = 2**31
_ABOUT_THE_SESSION = ("subject_info", "description", "experimenter", "line_freq", "device_info")


class CleanFif:
    """Collects the repaired signal of a replay, sample for sample."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        meta: Mapping[str, Any],
        origin: int,
        original: Original,
    ) -> None:
        self._original = original
        self._path = path
        self._spool = path.with_name(f".{path.name}.samples")
        self._names = list(names)
        self._meta = meta
        self._origin = origin
        self._row = np.dtype([("time", "<i8"), ("samples", "<f4", (len(names),))])

    def add(self, times: np.ndarray, samples: np.ndarray) -> None:
        """Append (time, channel) microvolts."""
        rows = np.empty(len(times), self._row)
        with np.errstate(over="ignore"):
            rows["time"], rows["samples"] = times - self._origin, samples
        disk.append(self._spool, rows.tobytes())

    def save(self, events: Sequence[RunEvent], changes: Sequence[RunChange] = ()) -> None:
        """Write the file, with `events` and `changes` as its annotations."""
        try:
            kinds = self._kinds()
            others = [self._original.scales.get(name, 1.0) for name in self._names]
            scale = np.where(np.isin(kinds, _VOLTAGES), 1e-6, others)
            same_rate = self._original.info and self._original.info["sfreq"] == self._meta["rate"]
            first = self._original.first_sample if same_rate else 0
            raw = _lazy_raw(self._info(kinds), self._spool, self._row, scale, first)
            raw.set_annotations(self._annotations(events, changes, raw.n_times), verbose="error")
            raw.save(self._path, verbose="error")
        except OSError:
            self._path.unlink(missing_ok=True)
            raise
        finally:
            self.discard()

    def discard(self) -> None:
        """Drop the collected samples. With some lost, the file would not match the recording."""
        self._spool.unlink(missing_ok=True)

    def _kinds(self) -> list[str]:
        auxiliary = self._meta.get("auxiliary", {})
        kinds = [
            "eeg" if is_eeg else auxiliary.get(name, "misc")
            for name, is_eeg in zip(self._names, eeg_mask(self._names, auxiliary), strict=True)
        ]
        return [kind if kind in (*_VOLTAGES, "stim") else "misc" for kind in kinds]

    def _info(self, kinds: list[str]) -> Any:
        """The file's own header, with the kinds and positions that it lacked."""
        import mne

        info = self._original_info() or self._new_info(kinds)
        stored = zip(self._names, kinds, info.get_channel_types(), strict=True)
        wrong = {name: kind for name, kind, was in stored if was == "eeg" != kind}
        info.set_channel_types(wrong, on_unit_change="ignore", verbose="error")
        eeg = np.array(info.get_channel_types()) == "eeg"
        places = np.array([channel["loc"][:3] for channel in info["chs"]])
        if self._original.has_montage or not np.nan_to_num(places[eeg]).any():
            positions = locate(self._names, self._meta.get("positions"))
            placed = np.flatnonzero(eeg & np.isfinite(positions).all(axis=1))
            if len(placed):
                by_name = {self._names[channel]: positions[channel] for channel in placed}
                montage = mne.channels.make_dig_montage(by_name, coord_frame="head")
                info.set_montage(montage, on_missing="ignore", verbose="error")
        date = info["meas_date"]
        if date and abs(date.timestamp()) >= _LAST_FIF_DATE:
            info.set_meas_date(None)
        return info

    def _original_info(self) -> Any:
        """None unless it still describes the signal."""
        import mne

        info, names = self._original.info, self._original.names
        if not info or info["sfreq"] != self._meta["rate"] or not names.keys() >= {*self._names}:
            return None
        picks = [info["ch_names"].index(names[name]) for name in self._names]
        info = mne.pick_info(info, picks, verbose="error")
        if renamed := {names[name]: name for name in self._names if names[name] != name}:
            info.rename_channels(renamed, verbose="error")
        return info

    def _new_info(self, kinds: list[str]) -> Any:
        import mne

        info = mne.create_info(self._names, self._meta["rate"], kinds, verbose="error")
        if old := self._original.info:
            stored = self._original.names
            info["bads"] = [name for name in self._names if stored.get(name) in old["bads"]]
            info.update({key: old[key] for key in _ABOUT_THE_SESSION})
            info.set_meas_date(old["meas_date"])
        elif self._original.is_dated:
            info.set_meas_date(datetime.fromtimestamp(self._origin / SECOND, timezone.utc))
        return info

    def _annotations(
        self, events: Sequence[RunEvent], changes: Sequence[RunChange], count: int
    ) -> Any:
        import mne

        last = _read_rows(self._spool, self._row, count - 1, 1)["time"][0] / SECOND
        played = annotations_of(events, last + 1 / self._meta["rate"])
        kept = with_originals(played, self._original.annotations) + annotations_of_changes(changes)
        onsets = self._file_seconds([one.onset for one in kept], count)
        ends = self._file_seconds([one.onset + one.duration for one in kept], count)
        now_named = {stored: name for name, stored in self._original.names.items()}
        channels = [[now_named.get(name, name) for name in one.channels] for one in kept]
        return mne.Annotations(
            onsets,
            ends - onsets,
            [one.description for one in kept],
            ch_names=[[name for name in names if name in self._names] for names in channels],
            extras=[one.extras for one in kept],
        )

    def _file_seconds(self, seconds: Sequence[float], count: int) -> np.ndarray:
        """Where moments of the run lie in the file, which has no holes where samples were lost."""
        wanted = np.asarray(seconds, dtype=float)
        rate = self._meta["rate"]
        found = np.zeros(len(wanted))
        block = max(1, 4_000_000 // self._row.itemsize)
        for first in range(0, count, block):
            times = _read_rows(self._spool, self._row, first, block)["time"] / SECOND
            later = wanted >= times[0]
            before = np.searchsorted(times, wanted[later], side="right") - 1
            found[later] = (first + before) / rate + np.minimum(
                wanted[later] - times[before], 1 / rate
            )
        return found


def _read_rows(spool: Path, row: np.dtype, first: int, count: int) -> np.ndarray:
    return np.fromfile(spool, row, count, offset=int(first) * row.itemsize)


def _lazy_raw(info: Any, spool: Path, row: np.dtype, scale: np.ndarray, first: int) -> Any:
    import mne

    class SpooledRaw(mne.io.BaseRaw):
        def _read_segment_file(
            self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
        ) -> None:
            data[:] = (_read_rows(spool, row, start - first, stop - start)["samples"] * scale).T[
                idx
            ]

    last = first + spool.stat().st_size // row.itemsize - 1
    return SpooledRaw(
        info, first_samps=[first], last_samps=[last], filenames=[spool], verbose="error"
    )
