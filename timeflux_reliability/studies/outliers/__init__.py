"""Outliers in training data, after Krauledat, Dornhege, Blankertz and Mueller."""

from timeflux_reliability.studies.outliers.experiment import Settings, plan, run
from timeflux_reliability.studies.outliers.findings import report

TITLE = "Outliers in training data"
ABOUT = (
    "Plain CSP is set against three robust variants: dropping uncertain channels (channels), "
    "dropping the worst 10% of trials (trials), and scaling each sample to unit norm (normalised). "
    "Half of a session trains and half tests: its first and second half (chron), or alternate "
    "trials (nonchron).",
    "The paper is Krauledat, Dornhege, Blankertz and Müller, Robustifying EEG Data Analysis by "
    "Removing Outliers. Its rule switches to a variant if cross-validation on the training half "
    "promises over 5 percentage points less error.",
)

__all__ = ["ABOUT", "TITLE", "Settings", "plan", "report", "run"]
