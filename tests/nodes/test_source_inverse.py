import numpy as np
import pytest

from tests.support.epochs import CAP, SOURCE
from timeflux_reliability.decoders.lead_field import lead_field
from timeflux_reliability.dsp.timing import sample_times
from timeflux_reliability.errors import InputError
from timeflux_reliability.nodes import SourceInverse
from timeflux_reliability.nodes._ports import make_frame

TIMES = sample_times(0, 4, 32)


def test_the_inverse_adapts_when_a_channel_is_lost():
    gains, points = lead_field(CAP)
    samples = np.tile([*gains[:, SOURCE], 1e6], (4, 1))
    samples[1:, CAP.index("T7")] = 1e6
    node = SourceInverse(regularisation=0.01)
    node.i.data, node.i.meta = make_frame(TIMES, samples, [*CAP, "EOG"]), {"rate": 32}
    reliability = 1.0 * (np.array([CAP[::-1]]) != "T7")
    node.i_reliability.data = make_frame(TIMES[1:2], reliability, CAP[::-1])
    node.update()
    peaks = np.array([node.o.meta["positions"][name] for name in node.o.data.idxmax(axis=1)])
    assert (np.linalg.norm(peaks - points[SOURCE], axis=1) < 0.02).tolist() == [1, 0, 1, 1]
    node.clear()
    node.i.meta = {"rate": 32, "end": True}
    node.update()
    assert node.o.data is None
    assert node.o.meta["end"]


def test_channels_without_positions_are_refused():
    node = SourceInverse(rate=32)
    node.i.data = make_frame(TIMES, np.zeros((4, 4)), list("abcd"))
    with pytest.raises(InputError, match="give a montage"):
        node.update()
