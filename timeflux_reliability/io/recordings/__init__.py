"""Reads recordings. Each format has a module whose `read` returns its `Contents`."""

from importlib import import_module
from pathlib import Path

from timeflux_reliability.errors import InputError
from timeflux_reliability.io.recordings.options import ReadOptions
from timeflux_reliability.io.recordings.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording"]


def open_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Open a recording of any supported format. Samples are read when they are asked for."""
    path, options = Path(path), options or ReadOptions()
    if not path.is_file():
        raise InputError(f"Cannot read {path}: there is no such file.")
    try:
        contents = import_module(f"{__name__}.mne_formats").read(path, options)
        return Recording(path, contents, options)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
