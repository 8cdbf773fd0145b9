"""Decoders, as scikit-learn estimators of (epoch, channel, time) arrays in microvolts."""

from importlib import import_module
from typing import Any

# Loaded on demand, so that a graph without a decoder does not pay for scikit-learn.
_MODULES = {
    "BayesianLDA": "blda",
    "CSP": "csp",
    "HDCA": "hdca",
    "ReadinessFeatures": "readiness",
    "RobustCSP": "robust_csp",
    "SourceDecoder": "sources",
    "XdawnBLDA": "xdawn",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
