"""The EEG among a stream's channels."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from timeflux_reliability.errors import InputError, near_match
from timeflux_reliability.head.names import eeg_mask, find_name
from timeflux_reliability.head.positions import locate


def chosen_channels(
    setting: str, wanted: object, eeg: Sequence[str], every: Sequence[str]
) -> list[str]:
    """Those of `eeg` that a setting lists, or names with commas. `every` channel may be named."""
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in every else filter(None, map(str.strip, wanted.split(",")))
    elif not isinstance(wanted, Iterable | None):
        raise InputError(f"{setting} must be a list of channel names; got {wanted!r}.")
    chosen = []
    for name in map(str, () if wanted is None else wanted):
        if (index := find_name(name, eeg)) is not None:
            chosen.append(eeg[index])
        elif find_name(name, every) is None:
            raise InputError(
                f"{setting} names {name!r}, which is no channel.{near_match(name, eeg)} "
                f"The EEG channels are: {', '.join(eeg)}."
            )
    return chosen


class EegSelection:
    """Takes the EEG out of (time, channel) samples, and puts it back among the other channels.

    Attributes:
        names: The EEG channels.
        no_samples: The stamps and samples of an empty chunk.
    """

    def __init__(
        self,
        names: Sequence[str],
        auxiliary: Collection[str] = (),
        positions: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.is_eeg = eeg_mask(names, auxiliary)
        self.all_eeg = bool(self.is_eeg.all())
        self.names = [name for name, kept in zip(names, self.is_eeg, strict=True) if kept]
        self.given_positions = positions
        self._waiting = np.empty((0, len(names)))
        self.no_samples = np.empty(0, dtype=np.int64), self._waiting

    @cached_property
    def positions(self) -> np.ndarray:
        """Positions of the EEG channels."""
        return locate(self.names, self.given_positions)

    def eeg(self, samples: np.ndarray) -> np.ndarray:
        """The EEG columns of `samples`."""
        return samples if self.all_eeg else samples[:, self.is_eeg]

    def with_eeg(self, samples: np.ndarray, eeg: np.ndarray) -> np.ndarray:
        """`samples` with its EEG columns replaced. Neither argument is changed."""
        if self.all_eeg:
            return eeg
        merged = samples.copy()
        merged[:, self.is_eeg] = eeg
        return merged

    def with_delayed_eeg(self, samples: np.ndarray, eeg: np.ndarray) -> np.ndarray:
        """The same for EEG that trails its input: the other channels wait here for it."""
        if self.all_eeg:
            return eeg
        rows = np.vstack([self._waiting, samples])
        self._waiting = rows[len(eeg) :]
        return self.with_eeg(rows[: len(eeg)], eeg)
