"""Events in words."""

from collections.abc import Sequence
from typing import Any

_MAX_NAMES = 8
_PLAIN = {
    "baseline_learned": ("Baseline learned: the electrodes are being watched.", "green"),
    "calibration_starts": ("Calibration starts.", ""),
    "calibration_stops": ("Calibration stops.", ""),
    "montage_restored": ("The montage is back to normal.", "green"),
}


def counted(count: int, noun: str) -> str:
    """`1 pop`, `2 pops`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Any) -> str:
    """Channel names, shortened if there are many."""
    names = [str(name) for name in names] if isinstance(names, list) else [str(names)]
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more


def describe(label: str, data: dict[str, Any]) -> tuple[str, str] | None:
    """A sentence and its colour for an event that the operator should see as it happens."""
    channels = listed(data.get("channels", []))
    match label, data:
        case "notice", {"message": text}:
            return str(text), ""
        case "warning", {"message": text}:
            return f"Warning: {text}", "yellow"
        case "baseline_learning", {"seconds": int() | float() as seconds}:
            return f"Learning the baseline from {seconds:g} s of signal.", ""
        case "channel_faulty", {"cause": cause}:
            return _sentences([f"{channels}: {cause}", data.get("advice")]), "red"
        case "channel_recovered", _:
            return f"{channels}: recovered.", "green"
        case "pop", {"duration": int() | float() as seconds}:
            return f"{channels}: pop, {seconds:.2g} s long.", "yellow"
        case "montage_changed", {"reason": reason}:
            return _sentences([f"The montage changed: {reason}", data.get("advice")]), "bold red"
        case "calibrated" | "recalibrated", _:
            return f"{label.capitalize()} {calibration(data)}", "green"
        case "calibration_failed", _:
            reason = data.get("message") or data.get("reason")
            return _sentences([f"Calibration failed: {reason}", data.get("advice")]), "bold red"
        case "calibration_saved", {"path": path}:
            return f"Calibration saved to {path}.", "green"
        case "stream_lost", {"stream": stream}:
            return f"The stream {stream} is lost. Waiting for it to return.", "bold red"
        case "stream_restored", {"stream": stream, "duration": int() | float() as seconds}:
            return f"The stream {stream} is back after {seconds:.1f} s.", "green"
        case "gap", {"duration": int() | float() as seconds}:
            return f"Gap: {seconds:.3g} s of signal is missing.", "yellow"
        case "fault_injected", {"kind": kind}:
            return f"(Injected fault: {kind} on {channels}.)", "magenta"
    return _PLAIN.get(label)


def calibration(data: dict[str, Any]) -> str:
    """What a `calibrated` or `recalibrated` event says, to follow its verb."""
    text = f"on {data.get('trials')} trials"
    if data.get("rejected"):
        text += f" ({data['rejected']} rejected)"
    if data.get("left_out"):
        text += f", without {listed(data['left_out'])}"
    if isinstance(data.get("score"), float):
        text += f"; cross-validated {data.get('metric', 'score')} {data['score']:.2f}"
    return f"{text}."


def _sentences(parts: Sequence[object]) -> str:
    return " ".join(f"{str(part).rstrip('.')}." for part in parts if part)
