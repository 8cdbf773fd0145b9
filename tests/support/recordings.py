"""Small recordings in each format, written by other libraries or by hand."""

import struct

import mne
import numpy as np

NAMES = ["Fz", "C3", "Cz", "C4"]
RATE = 250.0


def eeg(seconds=8, channels=4, rate=RATE, seed=0):
    """(time, channel) microvolts with the size of EEG, to two decimals."""
    count = round(seconds * rate)
    noise = np.random.default_rng(seed).normal(0, 10, (count, channels))
    alpha = 10 * np.sin(2 * np.pi * 10 * np.arange(count) / rate)
    return np.round(noise + alpha[:, None], 2)


def make_raw(samples, names=NAMES, rate=RATE, kinds="eeg", markers=(), first_samp=0):
    """An MNE recording of microvolts, with (seconds, label) markers."""
    info = mne.create_info(list(names), rate, kinds)
    scale = np.where(np.isin(info.get_channel_types(), ["stim", "misc"]), 1, 1e-6)
    raw = mne.io.RawArray((samples * scale).T, info, first_samp=first_samp, verbose="error")
    if markers:
        onsets, labels = zip(*markers, strict=True)
        raw.set_annotations(mne.Annotations(onsets, 0, labels))
    return raw


def write_fif(path, samples, *args, **settings):
    make_raw(samples, *args, **settings).save(path, fmt="double", verbose="error")
    return path


def write_table(path, columns, separator=",", above=""):
    """A table from a mapping of names to cells."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    lines = [separator.join(map(str, row)) for row in rows]
    path.write_text(above + "\n".join(lines) + "\n", encoding="utf-8")
    return path


def seconds_and_labels(recording):
    return [(round(marker.time / 1e9, 4), marker.label) for marker in recording.markers]


def xdf_stream(name, kind, rate, stamps, rows, desc="", offsets=(), source_id=""):
    """What `write_xdf` takes. `offsets` are (time, value) clock measurements."""
    return name, kind, rate, stamps, rows, desc, offsets, source_id


def xdf_channels(*channels):
    """The description of channels, each a mapping of XML tags to text."""
    entries = ("".join(f"<{k}>{v}</{k}>" for k, v in channel.items()) for channel in channels)
    return "<channels>" + "".join(f"<channel>{e}</channel>" for e in entries) + "</channels>"


def write_xdf(path, *streams):
    """XDF 1.0, from its specification."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(stamp, row):
        if isinstance(row[0], str):
            values = b"".join(struct.pack("<BI", 4, len(v.encode())) + v.encode() for v in row)
        else:
            values = struct.pack(f"<{len(row)}d", *row)
        return struct.pack("<Bd", 8, stamp) + values

    out = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, stamps, rows, desc, offsets, source) in enumerate(streams, 1):
        key = struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<source_id>{source}</source_id>"
            f"<channel_count>{len(rows[0])}</channel_count><desc>{desc}</desc><channel_format>"
            f"{'string' if isinstance(rows[0][0], str) else 'double64'}</channel_format></info>"
        )
        out.append(chunk(2, key + header.encode()))
        for start in range(0, len(rows), 100):
            part = list(map(sample, stamps[start : start + 100], rows[start : start + 100]))
            out.append(chunk(3, key + struct.pack("<BI", 4, len(part)) + b"".join(part)))
        out += [chunk(4, key + struct.pack("<dd", *offset)) for offset in offsets]
    path.write_bytes(b"".join(out))
    return path
