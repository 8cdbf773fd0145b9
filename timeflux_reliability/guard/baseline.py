"""How the channels normally relate: the model that is learned once and handed downstream."""

import base64
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from timeflux_reliability.errors import InputError
from timeflux_reliability.guard.hops import BANDS
from timeflux_reliability.head.names import canonical_name

FORMAT = 1


@dataclass
class BaselineModel:
    """The healthy state of a montage.

    Attributes:
        names: The EEG channels.
        rate: Sampling rate, Hz.
        spans: The stretches of stream time, (start, stop), that it was learned from.
        unusable: Channels that were already faulty, with the cause. Their entries below come
            from electrode positions, not from their signal.
        positions: (channel, 3), metres; NaN where unknown.
        covariance: (band, channel, channel), regularised, uV squared.
        bias: (band, channel): the usual log ratio of residual power to what the covariance
            predicts, on data that the covariance was not fitted on.
        spread: (band, channel): the spread of that log ratio over two-second windows.
        level: Each channel's usual DC level, uV.
    """

    names: list[str]
    rate: float
    spans: list[tuple[int, int]]
    unusable: dict[str, str]
    positions: np.ndarray
    covariance: np.ndarray
    bias: np.ndarray
    spread: np.ndarray
    level: np.ndarray

    def broadband_covariance(self) -> np.ndarray:
        """The bands count alike, or the slow waves would decide for all of them."""
        power = np.median(np.einsum("bii->bi", self.covariance), axis=1)
        return (self.covariance / power[:, None, None]).mean(axis=0)

    def for_stream(self, names: list[str], rate: float) -> "BaselineModel | None":
        """This model in the channel order of another stream, or None if it lacks a channel."""
        known = {canonical_name(name): index for index, name in enumerate(self.names)}
        if not all(canonical_name(name) in known for name in names):
            return None
        order = [known[canonical_name(name)] for name in names]
        renamed = {self.names[index]: name for index, name in zip(order, names, strict=True)}
        return replace(
            self,
            names=names,
            rate=rate,
            unusable={renamed[old]: why for old, why in self.unusable.items() if old in renamed},
            positions=self.positions[order],
            covariance=self.covariance[:, order][:, :, order],
            bias=self.bias[:, order],
            spread=self.spread[:, order],
            level=self.level[order],
        )

    def to_json(self) -> dict[str, Any]:
        """A JSON-safe form. Arrays are little-endian doubles in base 64, so nothing is rounded."""
        arrays = {
            name: base64.b64encode(getattr(self, name).astype("<f8").tobytes()).decode()
            for name in _shapes(len(self.names))
        }
        return {
            "format": FORMAT,
            "names": self.names,
            "rate": self.rate,
            "spans": [list(span) for span in self.spans],
            "unusable": self.unusable,
            **arrays,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "BaselineModel":
        """The inverse of `to_json`."""
        if data.get("format") != FORMAT:
            raise InputError(
                f"This baseline has format {data.get('format')!r}, and this release reads format "
                f"{FORMAT}. Upgrade timeflux-reliability, or calibrate again."
            )
        try:
            arrays = {
                name: np.frombuffer(base64.b64decode(data[name]), "<f8").reshape(shape)
                for name, shape in _shapes(len(data["names"])).items()
            }
            spans = [(int(start), int(stop)) for start, stop in data["spans"]]
            return cls(
                list(data["names"]), float(data["rate"]), spans, dict(data["unusable"]), **arrays
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"This baseline is damaged ({error!r}). Calibrate again.") from error


def _shapes(channels: int) -> dict[str, tuple[int, ...]]:
    return {
        "positions": (channels, 3),
        "covariance": (len(BANDS), channels, channels),
        "bias": (len(BANDS), channels),
        "spread": (len(BANDS), channels),
        "level": (channels,),
    }
