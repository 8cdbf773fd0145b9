"""Recordings, LSL, run outputs and saved calibrations. Internal."""
