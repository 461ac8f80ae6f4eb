import numpy as np
import pytest

from myocore.recording import Contraction, Recording
from myocore.signals import ArraySignal
from myocore.targets import sinusoid, trapezoid

VALUES = np.arange(60.0).reshape(12, 5)


@pytest.mark.parametrize(
    "key",
    [
        *(np.s_[3], np.s_[-1, 2], np.s_[2:9:3], np.s_[::-2, 1:4], np.s_[5:5], np.s_[:, [4, 0]]),
        *(np.s_[:99, 3], np.s_[..., 1], np.s_[[7, 2, -1]], np.s_[VALUES[:, 0] > 20]),
    ],
)
def test_a_signal_slices_like_an_array(key):
    np.testing.assert_array_equal(ArraySignal(VALUES, 2)[key], 2 * VALUES[key])


def test_cropping_moves_everything_to_the_new_clock():
    spans = Contraction(0, 2), Contraction(3, 10, "triangle")
    whole = Recording(
        ArraySignal(VALUES), 1, (), VALUES[:, 0], gaps=[(3, 3), (9, 1)], contractions=spans
    )
    part = whole.crop(4, 9)
    np.testing.assert_array_equal(part.emg, VALUES[4:9])
    np.testing.assert_array_equal(part.torque, VALUES[4:9, 0])
    assert (part.gaps, part.contractions) == ([(0, 2)], (Contraction(0, 4, "triangle"),))


def test_targets_by_hand():
    assert trapezoid(20, 4, 10).padded(1, 2).at([0.5, 3, 10, 18, 20, 99]).tolist() == [
        0,
        10,
        20,
        5,
        0,
        0,
    ]
    assert sinusoid(20, 5, 0.5, 4, 2).at([1, 2.5, 3.5, 7]) == pytest.approx([10, 25, 15, 10])
