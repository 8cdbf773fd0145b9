"""Rankers that find the epochs with artefacts, as scikit-learn estimators."""

from timeflux_reliability._lazy import lazy_exports

_MODULES = {
    "DeltaRanker": "rankers",
    "ExtremesRanker": "rankers",
    "KurtosisRanker": "rankers",
    "MahalanobisRanker": "rankers",
    "ProbabilityRanker": "rankers",
    "SpectraRanker": "rankers",
}

__all__ = list(_MODULES)
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
