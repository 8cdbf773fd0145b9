"""The delay from LSL in to LSL out, through a real `run` command."""

import numpy as np

from tests.benchmarks.rig import live
from tests.benchmarks.signals import SETTLED, simulate
from tests.benchmarks.tables import against

CHUNK = 16
_CALIBRATION = 240
_PATIENCE = 30
_BETWEEN_REFITS = 10  # the classifier would put off an earlier request


def latency(quick):
    """From a chunk's push to its arrival from the outlet of repaired EEG, less the look-ahead.

    64 channels, 512 Hz, 16-sample chunks, on loopback. Sender and consumer share the machine.
    """
    seconds = 10 if quick else 60
    with live("monitor", simulate(64, 512, SETTLED + seconds, faulty=2)) as rig:
        rig.rush(SETTLED)
        yield against("Look-ahead", f"{rig.look_ahead} samples, {rig.look_ahead / 0.512:.1f} ms")
        yield _row("`monitor`, 2 channels faulty", *rig.play(seconds, CHUNK))
        idle = rig.idle(5)
        yield against("`monitor`, stream silent", f"{idle:.1%} of a core", "no spin", idle < 0.1)
    yield from _decoding(seconds, refits=2 if quick else 8)


def _decoding(seconds, refits):
    calibrated = SETTLED + _CALIBRATION + 10
    script = {"paradigm": "motor_imagery", "rest": SETTLED, "calibration": _CALIBRATION}
    with live("motor_imagery", simulate(64, 512, calibrated + 240, **script)) as rig:
        rig.rush(calibrated)
        _play_until(rig, "calibrated")
        rig.play(2, CHUNK)
        yield _row("`motor_imagery`, decoding", *rig.play(seconds / 2, CHUNK))
        parts = []
        for _ in range(refits):
            rig.rush(rig.amplifier.seconds + _BETWEEN_REFITS)
            rig.play(0.5, CHUNK)  # the decoder works off what was rushed in
            rig.amplifier.mark("recalibrate")
            parts += _play_until(rig, "recalibrated")
        delays, shares = zip(*parts, strict=True)
        title = f"`motor_imagery`, from `recalibrate` to `recalibrated`, {refits} times"
        yield _row(title, np.concatenate(delays), np.mean(shares))


def _play_until(rig, label):
    parts = []
    while not any(event["label"] == label for event in rig.events()):
        if len(parts) > 4 * _PATIENCE:
            raise RuntimeError(f"No `{label}` event came in {_PATIENCE} s.")
        parts.append(rig.play(0.25, CHUNK))
    return parts


def _row(title, delays, share):
    median, slow, worst = np.percentile(delays, [50, 99, 100]) * 1e3
    measured = (
        f"median {median:.1f} ms, 99th percentile {slow:.1f}, most {worst:.1f} "
        f"({len(delays)} chunks, {share:.0%} of a core)"
    )
    return against(title, measured, "5 ms, 15 ms", median <= 5 and slow <= 15)
