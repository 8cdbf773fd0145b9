"""The verdicts of the time before a baseline."""

import numpy as np

from timeflux_reliability.core.events import Event, MontageRestored, SetupChecked
from timeflux_reliability.core.wording import FROZEN, TOO_FEW, montage_changed
from timeflux_reliability.guard.announcer import Announcer
from timeflux_reliability.guard.hops import Hop
from timeflux_reliability.guard.setup.check import SetupCheck
from timeflux_reliability.guard.tuning import Evidence, SetUp
from timeflux_reliability.guard.verdict import Verdict


class Opening:
    """Announces what the set-up check finds.

    Attributes:
        failure: Why the whole cap is given up, while it is.
    """

    def __init__(self, check: SetupCheck, announcer: Announcer) -> None:
        self._check, self._announcer = check, announcer
        self._is_concluded, self._too_few_hops = False, 0
        self.failure: str | None = None

    def verdict(self, hop: Hop) -> Verdict:
        """Judge the hop that the check has just taken."""
        check, time = self._check, hop.time
        check.look(SetUp.EVERY)
        findings = check.findings
        failure = check.failure(findings)
        self._too_few_hops = (self._too_few_hops + 1) * (failure == TOO_FEW)
        is_passing = 0 < self._too_few_hops < SetUp.TOO_FEW_HOPS and not self.failure
        events = [] if is_passing else self._announcer.update(time, findings)
        if failure != self.failure and not is_passing:
            events += [MontageRestored().at(time)] if self.failure else []
            events += (
                [montage_changed(FROZEN if hop.is_repeat else failure).at(time)] if failure else []
            )
            self.failure = failure
        if check.looks >= SetUp.AGREEING:
            events += self.conclusion(time)
        faulty, certain = np.zeros((2, len(check.unused)), dtype=bool)
        faulty[list(findings)] = certain[check.convincing] = True
        reliability = np.zeros(len(faulty)) if failure else 1.0 - faulty
        return Verdict(time, Evidence.CERTAIN_DEVIATION * faulty, reliability, events, certain)

    def conclusion(self, time: int) -> list[Event]:
        """`setup_checked`, the first time that it is asked for."""
        if self._is_concluded:
            return []
        self._is_concluded = True
        return [SetupChecked(self._check.unchecked()).at(time)]
