"""Outliers in training data, after Krauledat, Dornhege, Blankertz and Mueller."""

from timeflux_reliability.studies.outliers.experiment import Settings, plan, run
from timeflux_reliability.studies.outliers.findings import report

TITLE = "Outliers in training data"

__all__ = ["TITLE", "Settings", "plan", "report", "run"]
