from timeflux_reliability.core.causes import CAUSES, Cause, announced_as
from timeflux_reliability.core.wording import cause_text, channel_faulty, meanwhile


def test_every_cause_survives_its_event_with_its_words():
    assert {*CAUSES} == {value for name, value in vars(Cause).items() if name.isupper()}
    for cause, traits in CAUSES.items():
        finding = channel_faulty(["C3", "C4"], cause)
        assert "C3 and C4" in finding.advice
        assert finding.cause == announced_as(cause) in CAUSES
        assert (cause_text(finding.at(0).data), meanwhile(finding)) == (traits[0], traits[2])


def test_a_cause_of_the_users_own_is_shown_as_it_is():
    assert (cause_text({"cause": "sweat"}), cause_text({})) == ("sweat", "faulty")
