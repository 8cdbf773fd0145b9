"""Findings in words, for the terminal, the log, the dashboard and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from timeflux_reliability.core.causes import CAUSES, UNDIAGNOSED, Cause, announced_as, traits_of
from timeflux_reliability.core.events import (
    MESSAGES,
    ChannelFaulty,
    Label,
    MontageChanged,
    names_of,
    number_of,
    text_of,
)
from timeflux_reliability.core.text import listing

# Why the whole cap is given up.
REFERENCE_FAILED = "the reference failed"
CAP_MOVED = "the cap moved"
TOO_FEW = "too few channels are left"
OFF_THE_HEAD = "the cap is not on a head"
NO_REFERENCE = "there is no reference or ground"
FROZEN = "the amplifier repeats itself"
MISWIRED = "the wiring does not match the channel names"

MOST_DIFFER = "most channels differ from the baseline"
_CAP_ADVICE = {
    REFERENCE_FAILED: "Every channel carries the same disturbance. Check the reference and ground.",
    CAP_MOVED: "The channels no longer relate as they did. Put the cap back, or relearn the "
    "baseline and calibrate again.",
    TOO_FEW: "Too many electrodes have failed to rebuild them. Check the cap, cable and amplifier.",
    OFF_THE_HEAD: "The channels share nothing, as EEG would. Put the cap on and add gel, or check "
    "that its cable is plugged in.",
    NO_REFERENCE: "One large signal drowns every channel. Plug in the reference and the ground, "
    "and add gel to both.",
    FROZEN: "The same samples arrive again and again. Restart the amplifier's driver, or switch "
    "its test signal off.",
    MISWIRED: "Channels that should be neighbours do not look alike. Check that the connector is "
    "seated and the names are in the amplifier's order. If the names do not stand for places, "
    "set the montage to none.",
    MOST_DIFFER: "Check the reference, the ground and the cap, then relearn the baseline.",
}

_SENTENCES = {
    Label.SETUP_CHECKED: "Set-up checked",
    Label.SESSION_STARTS: "Session started",
    Label.SESSION_PAUSES: "Session paused",
    Label.SESSION_RESUMES: "Session resumed",
    Label.BASELINE_STARTS: "Baseline requested",
    Label.BASELINE_LEARNING: "Learning the baseline",
    Label.BASELINE_LEARNED: "Baseline learned",
    Label.CALIBRATION_STARTS: "Calibration started",
    Label.CALIBRATION_STOPS: "Calibration stopped",
    Label.RECALIBRATE: "Recalibration requested",
    Label.SAVE_CALIBRATION: "Saving the calibration",
    Label.CALIBRATION_SAVED: "Calibration saved",
    Label.CALIBRATED: "Calibrated",
    Label.RECALIBRATED: "Recalibrated",
    Label.CALIBRATION_FAILED: "Calibration failed",
    Label.MONTAGE_CHANGED: "Montage changed",
    Label.MONTAGE_RESTORED: "Montage restored",
    Label.ALARM_CLEARED: "Alarm cleared",
    Label.ACKNOWLEDGE_ALARM: "Alarm acknowledged",
    Label.STREAM_LOST: "Stream lost",
    Label.STREAM_RESTORED: "Stream restored",
    Label.GAP: "Gap in the stream",
    Label.WARNING: "Warning",
    Label.NOTICE: "Note",
}
_ABOUT_CHANNELS = {
    Label.CHANNEL_RECOVERED: "{} recovered",
    Label.POP: "Pop on {}",
    Label.EXCLUDE_CHANNEL: "Asked to exclude {}",
    Label.RESTORE_CHANNEL: "Asked to restore {}",
}


PROBLEMS = (
    Label.ALARM,
    Label.CALIBRATION_FAILED,
    Label.STREAM_LOST,
    Label.WARNING,
)


def channel_faulty(names: Sequence[str], cause: str, diagnosed: bool = True) -> ChannelFaulty:
    """The finding with its advice. A metric that only guesses at causes has not `diagnosed`."""
    advice = CAUSES[cause].advice if diagnosed else UNDIAGNOSED
    listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
    flags = cause == Cause.UNUSED, cause == Cause.MAYBE_SWAPPED
    return ChannelFaulty(list(names), announced_as(cause), advice.format(listed), *flags)


def _diagnosis(cause: str, is_unused: bool, is_tentative: bool) -> str:
    return Cause.UNUSED if is_unused else Cause.MAYBE_SWAPPED if is_tentative else cause


def meanwhile(fault: ChannelFaulty) -> str:
    """What the repair does until the operator has mended a fault."""
    return traits_of(_diagnosis(fault.cause, fault.unused, fault.tentative)).meanwhile


def montage_changed(reason: str) -> MontageChanged:
    """The finding with its advice."""
    return MontageChanged(reason, _CAP_ADVICE[reason])


def cause_text(data: Mapping[str, Any]) -> str:
    """The cause of a `channel_faulty` event."""
    flags = (data.get(flag) is True for flag in ("unused", "tentative"))
    return traits_of(_diagnosis(text_of(data, "cause"), *flags)).words


def describe(label: str, data: Mapping[str, Any]) -> str | None:
    """One line about a finding or a command; None for any other event."""
    if label == Label.CHANNEL_FAULTY:
        return f"{listing(names_of(data))}: {cause_text(data)}"
    if label == Label.ALARM:
        return f"Alarm for {listing(names_of(data)) or 'the whole cap'}: {cause_text(data)}"
    if label in _ABOUT_CHANNELS:
        return _ABOUT_CHANNELS[label].format(listing(names_of(data)))
    if label not in _SENTENCES:
        return None
    seconds = number_of(data, "duration")
    details = [text_of(data, key) for key in ("message", "reason", "path", "stream")]
    detail = ", ".join(filter(None, [*details, f"{seconds:.3g} s" if seconds else ""]))
    return f"{_SENTENCES[label]}: {detail}" if detail else _SENTENCES[label]


def operator_line(label: str, data: Mapping[str, Any]) -> str | None:
    """Whole sentences with advice, for an event that the operator should see as it happens."""
    if label in MESSAGES and "message" in data:
        return f"{'Warning: ' if label == Label.WARNING else ''}{data['message']}"
    if label == Label.FAULT_INJECTED:
        return f"(Injected: {text_of(data, 'kind')} on {listing(names_of(data))}.)"
    text = describe(label, data)
    if text is None:
        return None
    if label in (Label.CALIBRATED, Label.RECALIBRATED):
        cause = f" ({text_of(data, 'reason').rstrip('.')})" if label == Label.RECALIBRATED else ""
        text = f"{label.capitalize()}{cause}: {calibration_text(data)}"
    advice = text_of(data, "advice")
    if "cause" in data:  # "C3: flat" needs no "C3 is flat."
        advice = advice.split(f" {data['cause']}. ", 1)[-1]
    sentences = (part.rstrip(".") for part in (text, advice) if part)
    return " ".join(f"{sentence}." for sentence in sentences)


def calibration_text(data: Mapping[str, Any]) -> str:
    """The gist of a `calibrated` or `recalibrated` event."""
    trials, score = number_of(data, "trials_used"), number_of(data, "score")
    left_out = names_of(data, "channels_left_out")
    parts = [
        f"{trials:.0f} trials" if trials else "",
        f"{rest:.0f} s of rest" if (rest := number_of(data, "seconds")) else "",
        "" if score is None else f"{score:.0%} cross-validated",
        "no better than chance" if data.get("at_chance") else "",
        f"without {listing(left_out)}" if left_out else "",
    ]
    return ", ".join(filter(None, parts))
