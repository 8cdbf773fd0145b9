"""Decoding from sources that are stable between days, after Goel, Chavarriaga and Millan."""

from timeflux_reliability.studies.sources.experiment import Settings, plan, run
from timeflux_reliability.studies.sources.findings import report

TITLE = "Stable sources"

__all__ = ["TITLE", "Settings", "plan", "report", "run"]
