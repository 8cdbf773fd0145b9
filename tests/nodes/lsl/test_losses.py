"""Streams that stop, and return."""

import numpy as np
import pytest

from tests.support.lsl import NAMES, eeg, pylsl, stream_time


def start(lab, source_id="serial-1", **parameters):
    amp = lab.amplifier(source_id=source_id)
    heard = lab.listen(**parameters).connect(amp)
    amp.push(eeg(250))
    heard.receive(250)
    return amp, heard


def test_an_outlet_returns_after_5_s_with_the_same_source_id_a_new_one_or_none(lab):
    amp, heard = start(lab)
    for number, source_id in enumerate(["serial-1", "serial-2", "", ""], 1):
        resumes = amp.start + 1 + 5
        amp.close()
        assert heard.expect("stream_lost", number)[-1].data["stream"] == "amp"
        amp = lab.amplifier(source_id=source_id)
        amp.start = resumes
        heard.connect(amp)
        amp.push(eeg(250, seed=number))
        heard.receive(250 * (number + 1))
        restored = heard.expect("stream_restored", number)[-1]
        assert restored.data == {"stream": "amp", "duration": 5.0}
        assert restored.time == heard.times[-250] == stream_time(resumes)
        np.testing.assert_array_equal(heard.samples[-250:], eeg(250, seed=number))
    assert not heard.labelled("gap", "warning")


def test_other_channels_are_refused_until_the_right_ones_return_in_any_order(lab):
    amp, heard = start(lab)
    amp.close()
    wrong = lab.amplifier(labels=["C3", "Cz", "C4", "Oz"])
    heard.until(lambda: wrong.push(eeg(5)) is None or heard.labelled("warning"))
    assert "other channels (missing: Pz; new: Oz)" in heard.said("warning")
    assert heard.count == 250
    assert not heard.labelled("stream_restored")

    right = lab.amplifier(labels=NAMES[::-1])
    right.start += 10
    heard.connect(right)
    right.push(eeg(250, seed=1)[:, ::-1])
    heard.receive(500)
    np.testing.assert_array_equal(heard.samples[250:], eeg(250, seed=1))
    assert len(heard.labelled("warning")) == len(heard.labelled("stream_restored")) == 1


def test_an_outlet_that_falls_silent_resumes_or_gives_way_to_its_successor(lab):
    amp, heard = start(lab)
    assert heard.expect("stream_lost")[0].data["duration"] >= 2
    amp.start += 5
    amp.push(eeg(250))
    assert heard.expect("stream_restored")[0].data["duration"] == 5

    successor = lab.amplifier(source_id="serial-2")
    successor.start = amp.start - 5  # a restarted sender whose stamps begin again
    heard.connect(successor)
    successor.push(eeg(250))
    heard.receive(750)
    assert (np.diff(heard.times) > 0).all()
    assert len(heard.labelled("stream_restored")) == 2
    assert not heard.labelled("gap")


def test_a_second_amplifier_of_the_same_name_never_stands_in_for_the_first(lab):
    amp, heard = start(lab)
    other = lab.amplifier(source_id="other head")
    began = pylsl.local_clock()
    heard.until(lambda: amp.push(eeg(2)) is None or pylsl.local_clock() > began + 5)
    amp.close()
    heard.expect("stream_lost")
    returned = lab.amplifier(source_id="new")
    heard.connect(returned)
    assert not other.outlet.have_consumers()


def test_duration_runs_on_while_the_stream_is_lost(lab):
    amp, heard = start(lab, duration=1.5)
    amp.close()
    heard.until(lambda: heard.meta.get("end"))
    assert heard.count == 250
    with pytest.raises(Exception, match="has ended"):
        heard.tick()
