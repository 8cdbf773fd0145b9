"""Decoding from sources that are stable between days, after Goel, Chavarriaga and Millan."""

from timeflux_reliability.studies.sources.experiment import Settings, plan, run
from timeflux_reliability.studies.sources.findings import report

TITLE = "Stable sources"
ABOUT = (
    "The decoder estimates cortical sources, and selects those that best tell the classes apart. "
    "It is fitted on a person's first session and tested on each later one. Stability is the share "
    "of the selected sources that a fit on the later session selects too. Fits on shuffled labels "
    "give the chance level, and p.",
    "The paper is Goel, Chavarriaga and Millán, Online BCI with Stable Sources.",
)

__all__ = ["ABOUT", "TITLE", "Settings", "plan", "report", "run"]
