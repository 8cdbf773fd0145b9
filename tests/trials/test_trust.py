import numpy as np

from timeflux_reliability.core.changes import Change, How
from timeflux_reliability.core.events import Event
from timeflux_reliability.core.timing import SECOND
from timeflux_reliability.trials.trust import TrustLog


def test_a_dropped_channel_refuses_nothing_where_no_reliabilities_are_wired():
    log = TrustLog()
    log.hear(Event(0, "recalibrate", {"reason": "C3 stayed faulty", "without": ["C3"]}))
    assert log.during(SECOND, 2 * SECOND).refusal is None


def followed(*changes, faulty=(), most_repair=0.4):
    log, names = TrustLog(most_repair), ["C3", "Cz", "C4", "Pz"]
    log.push(np.array([0]), np.array([[float(name not in faulty) for name in names]]), names)
    log.follow([Change(round(time * SECOND), name, how) for time, name, how in changes])
    return log.during(2 * SECOND, 4 * SECOND)


def test_it_knows_how_much_was_replaced_and_a_fading_offset_replaces_nothing():
    trust = followed((1, "C3", How.POP), (2.5, "C3", How.FADING), (3.5, "Cz", How.BURST))
    assert (trust.replaced, trust.repaired, trust.refusal) == (1 / 8, frozenset(), None)


def test_long_bursts_count_as_repair():
    bursts = [(2.5, "C3", How.BURST), (2.8, "C4", How.BURST)]
    assert followed(bursts[0]).repaired == {"C3"}
    assert followed(*bursts).refusal.cause == "too_much_repair"


def test_a_faulty_channel_that_is_not_rebuilt_is_known_to_hold_its_fault():
    trust = followed((0, "C3", How.REBUILT), faulty=["C3", "C4"], most_repair=1)
    assert (trust.settled, trust.unmended) == ({"C3", "C4"}, {"C4"})
