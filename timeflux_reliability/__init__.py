"""Keep a live EEG brain-computer interface working while its electrodes fail."""

__version__ = "1.0.0"
