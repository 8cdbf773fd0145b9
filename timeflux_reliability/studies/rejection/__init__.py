"""Epoch rejection and its effect on decoding, after doi:10.1007/978-3-319-39955-3_9."""

from timeflux_reliability.studies.rejection.experiment import Settings, plan, run
from timeflux_reliability.studies.rejection.findings import report

TITLE = "Epoch rejection"

__all__ = ["TITLE", "Settings", "plan", "report", "run"]
