"""What the guard has lately done to the signal."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from timeflux_reliability.core.changes import Change, Stretch, Stretches
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.dashboard.stream import TRACE_SECONDS, Stream

_MINUTE = 60 * SECOND
_MOST_STRETCHES = 4096
# A channel that was replaced for less is not worth a jump of the traces.
_WORTH_A_LANE = SECOND // 4


class RecentChanges:
    """The latest stretches of changed samples."""

    def __init__(self) -> None:
        self._open = Stretches()
        self._ended: deque[Stretch] = deque(maxlen=_MOST_STRETCHES)

    def follow(self, changes: Sequence[Change]) -> None:
        """Take what the guard has begun or ceased to do."""
        self._ended += self._open.push(changes)

    def view(self, stream: Stream) -> dict[str, Any]:
        """The share of the last minute's samples that are estimates, and whose traces to show."""
        now = stream.newest
        while self._ended and self._ended[0].stop < now - _MINUTE:
            self._ended.popleft()
        span = min(max(now - stream.origin, SECOND), _MINUTE)
        shown = self._replaced(now - TRACE_SECONDS * SECOND, now)
        return {
            "share": self._replaced(now - span, now).total() / span / max(len(stream.names), 1),
            "channels": [name for name, length in shown.most_common() if length >= _WORTH_A_LANE],
        }

    def _replaced(self, since: int, now: int) -> Counter[str]:
        lasting = (
            Stretch(time, now, name, how) for time, name, how in self._open.standing.values()
        )
        lengths: Counter[str] = Counter()
        for start, stop, channel, how in (*self._ended, *lasting):
            lengths[channel] += how.is_estimate * max(stop - max(start, since), 0)
        return lengths
