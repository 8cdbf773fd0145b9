from concurrent.futures import Future

from timeflux_reliability.decoders.live.agenda import LONGEST_FIT_SECONDS, Agenda
from timeflux_reliability.dsp.timing import SECOND, nanoseconds


def test_a_fit_that_starts_after_a_long_outage_gets_its_full_time_and_no_more():
    agenda, ran, back = Agenda(), [], 3600 * SECOND
    agenda.add(0, lambda: ran.append("take over"), needs=Future())
    for clock in (back, back + nanoseconds(LONGEST_FIT_SECONDS - 1)):
        assert agenda.advance(clock, block=False) == 0
    assert not ran
    agenda.advance(back + nanoseconds(LONGEST_FIT_SECONDS), block=False)
    assert ran == ["take over"]
