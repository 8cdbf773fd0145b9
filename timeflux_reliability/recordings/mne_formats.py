"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF, read piece by piece through MNE."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from timeflux_reliability.core.events import MESSAGES, REPORTED, Event, Label
from timeflux_reliability.core.text import listing
from timeflux_reliability.core.timing import SECOND, SPLICES
from timeflux_reliability.errors import InputError
from timeflux_reliability.head.names import channel_kind, channel_kinds, is_electrode, is_unlabelled
from timeflux_reliability.head.positions import fit_to_head
from timeflux_reliability.recordings import edf_plus
from timeflux_reliability.recordings.contents import Contents, check_channel_count, find_option
from timeflux_reliability.recordings.markers import marker_label, merged
from timeflux_reliability.recordings.options import ReadOptions
from timeflux_reliability.recordings.original import Annotation, Original
from timeflux_reliability.recordings.spool import block_spans
from timeflux_reliability.recordings.timeline import Timeline
from timeflux_reliability.recordings.triggers import holds_codes, trigger_onsets
from timeflux_reliability.recordings.units import unit_scale

_EDF_FAMILY = (".edf", ".bdf", ".gdf")
_BRAIN = ("eeg", "ecog", "seeg", "dbs")
_KEPT_KINDS = ("eog", "ecg", "emg", "stim")
_UNIT_OF_GAIN = {1e-6: "uV", 1e-3: "mV"}
_SUMMED_TRIGGERS = ("STI101", "STI 014", "STI014")
_VHDR_REFERENCE = re.compile(
    r"^(?:Ch\d+=[^,]*,|Reference Channel Name *=)([^,\r\n]+)", re.MULTILINE
)
_TIME_KEEPING = re.compile(r"\+\d+\.\d{6}")  # Nihon Kohden runs two annotation lists together


def read(path: Path, options: ReadOptions) -> Contents:
    """Open a file of one of MNE's formats."""
    raw, faster = _open(path)
    check_channel_count(len(raw.ch_names))
    contents = _contents(raw, path, options.rate)
    if left_out := [name for name in faster if channel_kind(name) != "stim"]:
        contents.notes.append(
            f"Left out, as they are sampled faster than the EEG: {listing(left_out)}."
        )
    if path.suffix.lower() in _EDF_FAMILY:
        _mark_slower_channels(raw, contents)
    _add_annotations(raw, path, contents)
    _add_triggers(path, contents, options.markers, faster)
    if path.suffix.lower() == ".vhdr":
        contents.references += _VHDR_REFERENCE.findall(path.read_text("utf-8", "replace"))
    return contents


def read_loaded(raw: Any) -> Contents:
    """Take an MNE Raw as if it were a FIF file, but for its trigger channels."""
    contents = _contents(raw, Path(), None)
    _add_annotations(raw, Path(), contents)
    return contents


def _contents(raw: Any, path: Path, rate: float | None) -> Contents:
    gains, units = _gains_and_units(raw, path)

    def stored(start: int, stop: int) -> np.ndarray:
        from mne import use_log_level

        with use_log_level("error"):  # `get_data` would list every sample's time, for each block
            return raw[:, start:stop][0].T / gains

    return Contents(
        list(raw.ch_names),
        Timeline(rate or float(raw.info["sfreq"]), int(raw.n_times)),
        stored,
        units=units,
        kinds=_kinds(raw, units),
        positions=_positions(raw),
        bads=list(raw.info["bads"]),
        # MNE keeps only that it has re-referenced: to the channel that is zero, then.
        references=list(raw.ch_names) if raw.info["custom_ref_applied"] else [],
        original=Original(
            raw.info, int(raw.first_samp), scales=dict(zip(raw.ch_names, gains, strict=True))
        ),
    )


def _open(path: Path) -> tuple[Any, list[str]]:
    """The file, less the channels that are sampled faster than the EEG; and those."""
    if path.suffix.lower() not in _EDF_FAMILY:
        return _read_raw(path), []
    # As a stim channel, an EDF trigger is truncated by MNE: 0.99998 would become 0.
    settings: dict[str, Any] = {"stim_channel": None} if path.suffix.lower() == ".edf" else {}
    try:
        raw = _read_raw(path, **settings)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        settings["encoding"] = "latin1"
        raw = _read_raw(path, **settings)
    sizes = _record_sizes(raw)
    kinds = dict(zip(sizes, channel_kinds(list(sizes)), strict=True))
    eeg = [name for name in sizes if is_electrode(name)] or [n for n in sizes if kinds[n] == "eeg"]
    if len(set(sizes.values())) == 1 or not eeg:
        return raw, []
    # MNE brings every channel to the highest rate, block by block, which would distort the EEG.
    usual = Counter(sizes[name] for name in eeg).most_common(1)[0][0]
    faster = [name for name in sizes if sizes[name] > usual]
    settings["stim_channel"] = [name for name in sizes if kinds[name] == "stim"] or None
    return _read_raw(path, exclude=faster, **settings), faster


def _read_raw(path: Path, **settings: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return mne.io.read_raw(path, verbose="error", **settings)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            raise InputError("it holds epochs. Give the continuous recording.") from None


def _record_sizes(raw: Any) -> dict[str, int]:
    """The samples that each channel has in one data record of an EDF, BDF or GDF file."""
    header = raw._raw_extras[0]
    return dict(zip(raw.ch_names, np.take(header["n_samps"], header["sel"]).tolist(), strict=True))


def _mark_slower_channels(raw: Any, contents: Contents) -> None:
    size = int(raw._raw_extras[0]["max_samp"])
    for name, own_size in _record_sizes(raw).items():
        if own_size != size:
            contents.record = size
            if channel_kind(name) == "eeg":
                contents.kinds.setdefault(name, "misc")


def _gains_and_units(raw: Any, path: Path) -> tuple[np.ndarray, dict[str, str]]:
    """What MNE multiplies the stored numbers by, and the voltage units that the file declares.

    MNE takes any unit that it does not know for volts, so its scaling is undone.
    """
    suffix, names = path.suffix.lower(), raw.ch_names
    if suffix in _EDF_FAMILY:
        gains = np.array(raw._raw_extras[0]["units"], dtype=float)
    elif suffix == ".vhdr":
        gains = np.array([channel["range"] for channel in raw.info["chs"]], dtype=float)
    elif suffix == ".set":
        return np.full(len(names), 1e-6), dict.fromkeys(names, "uV")
    else:
        types = dict(zip(names, raw.get_channel_types(), strict=True))
        voltages = [name for name in names if types[name] in (*_BRAIN, "eog", "ecg", "emg")]
        return np.ones(len(names)), dict.fromkeys(voltages, "V")
    units = {
        name: raw._orig_units.get(name) or _UNIT_OF_GAIN.get(gain, "")
        for name, gain in zip(names, gains.tolist(), strict=True)
    }
    return gains, {name: unit for name, unit in units.items() if unit_scale(unit)}


def _kinds(raw: Any, units: dict[str, str]) -> dict[str, str]:
    kinds = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        named = channel_kind(name)
        if kind not in _BRAIN:
            kinds[name] = next((k for k in (kind, named) if k in _KEPT_KINDS), "misc")
        elif units and name not in units and not (is_electrode(name) or is_unlabelled(name)):
            kinds[name] = "misc" if named == "eeg" else named
    return kinds


def _positions(raw: Any) -> dict[str, list[float]]:
    channels = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    return fit_to_head({ch["ch_name"]: ch["loc"][:3] for ch, kind in channels if kind in _BRAIN})


def _add_annotations(raw: Any, path: Path, contents: Contents) -> None:
    """Each annotation becomes a marker on its nearest sample, as in MNE's own epochs."""
    stored_rate, rate = float(raw.info["sfreq"]), contents.timeline.rate
    own = raw.annotations
    onsets = (own.onset - raw.first_time).tolist()
    details = map(tuple, own.ch_names), own.extras
    annotations: Sequence[tuple] = list(
        zip(onsets, own.duration.tolist(), map(str, own.description), *details, strict=True)
    )
    if path.suffix.lower() in (".edf", ".bdf"):
        interrupted = edf_plus.read_interrupted(path, raw._raw_extras[0], stored_rate, rate)
        if interrupted:
            contents.timeline, annotations = interrupted
    labels = Counter(label for _, _, label, *_ in annotations)
    unwanted = {label for label in labels if _TIME_KEEPING.fullmatch(label)}
    if Label.BASELINE_LEARNED in labels or path.name == "clean_raw.fif":
        findings = labels.keys() & REPORTED - {Label.BASELINE, *MESSAGES}
        unwanted |= findings
        if findings:
            contents.notes.append("The findings of the run that wrote this file are not replayed.")
    splices = sum(labels[label] for label in SPLICES)
    if splices:
        contents.notes.append(
            f"Pauses or cuts of unknown length: {splices}. No trial is decoded across one."
        )
    stretch = stored_rate / rate
    for onset, duration, label, *details_of_one in annotations:
        if label not in unwanted:
            marker = Event(round(round(onset * stored_rate) * (SECOND / rate)), marker_label(label))
            contents.markers.append(marker)
            contents.original.annotations.append(
                Annotation(marker, onset * stretch, duration * stretch, label, *details_of_one)
            )


def _add_triggers(path: Path, contents: Contents, wanted: str | None, faster: list[str]) -> None:
    """Add the markers of the trigger channel. One that is asked for replaces the annotations."""
    names = [*contents.names, *faster]
    if wanted:
        channel = names[find_option("markers", wanted, "channel", names)]
        contents.kinds[channel] = "stim"
        contents.markers = []
    else:
        triggers = [
            name for name in names if contents.kinds.get(name, channel_kind(name)) == "stim"
        ]
        if not triggers:
            return
        channel = next((name for name in _SUMMED_TRIGGERS if name in triggers), triggers[0])
    rate, codes = _trigger_line(path, contents, channel)
    is_signal = not holds_codes(next(codes()))
    onsets = [] if is_signal else trigger_onsets(codes(), rate, path.suffix.lower() == ".bdf")
    if wanted and not onsets:
        raise InputError(f"the channel {channel} (--markers) holds no trigger codes.")
    if is_signal:
        contents.notes.append(f"No markers are taken from {channel}: it holds a signal, not codes.")
    elif onsets:
        timeline = contents.timeline
        samples = ((round(index * timeline.rate / rate), label) for index, label in onsets)
        found = [Event(timeline.at(min(i, timeline.count - 1)), label) for i, label in samples]
        contents.markers = merged([contents.markers, found], round(2.5 * SECOND / timeline.rate))
        contents.notes.append(f"Markers: {len(found)} from {channel} (--markers overrides).")


def _trigger_line(
    path: Path, contents: Contents, channel: str
) -> tuple[float, Callable[[], Iterator[np.ndarray]]]:
    """A trigger channel's own rate, and what gives its values a block at a time."""
    count = contents.timeline.count
    if path.suffix.lower() != ".edf" and channel in contents.names:
        column = contents.names.index(channel)
        spans = list(block_spans(count, len(contents.names), contents.record))
        return contents.timeline.rate, lambda: (contents.read(*span)[:, column] for span in spans)
    # Read alone, it is neither resampled nor truncated by MNE.
    settings = {"stim_channel": None, "encoding": "latin1", "exclude_after_unique": True}
    raw = _read_raw(path, include=[channel], **settings)
    header = raw._raw_extras[0]
    values = raw.get_data(verbose="error")[0] / header["units"][0]
    step, levels = abs(float(header["cal"][0])), np.unique(values)
    if (np.abs(levels - np.round(levels)) > max(step, 0.01)).any() or np.ptp(levels) < 0.5:
        # Its physical scale is arbitrary, so the stored numbers are the codes.
        values = (values - header["offsets"][0]) / header["cal"][0]
    return contents.timeline.rate * len(values) / count, lambda: iter([np.round(values)])
