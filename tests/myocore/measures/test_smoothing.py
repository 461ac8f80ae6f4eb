import numpy as np
import pytest

from myocore.measures.firing import prepare_firing, unseen_stretches
from myocore.measures.smoothing import SMOOTHERS, smooth_rate
from tests.support.firing import steady_s, train_s


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_a_straight_rise_is_kept(smoothing):
    curve = smooth_rate(prepare_firing(train_s([0, 10], [6, 16])), smoothing)
    tolerance_hz = 0.5 if smoothing == "svr" else 0.05  # it ignores errors up to IQR / 11
    assert curve.at([2, 5, 8]) == pytest.approx([8, 11, 14], abs=tolerance_hz)
    assert np.isnan(curve.at([-0.01, 10.01])).all()


def test_hann_agrees_with_a_convolved_spike_train():
    times_s = np.cumsum(np.random.default_rng(0).normal(0.1, 0.015, 100)).round(3)
    spikes = np.bincount(np.rint(times_s * 1000).astype(int))
    convolved = np.convolve(spikes, np.hanning(2001), "same")
    inside = np.arange(1500, 8500)
    curve = smooth_rate(prepare_firing(times_s), "hann2")
    assert curve.at(inside / 1000) == pytest.approx(convolved[inside], abs=0.1)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_a_doublet_does_not_lift_the_curve(smoothing):
    firing = prepare_firing(np.r_[steady_s(0, 6), 0.005, 3.004])
    assert firing.doublets == 2
    assert smooth_rate(firing, smoothing).at([0.5, 3, 5]) == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_there_is_no_rate_in_a_pause(smoothing):
    firing = prepare_firing(np.r_[steady_s(0, 4), steady_s(6, 10)])
    rates_hz = smooth_rate(firing, smoothing).at([3.5, 4.01, 5, 5.99, 7])
    assert np.isnan(rates_hz).tolist() == [False, True, True, True, False]
    assert firing.pauses_s.tolist() == [[4, 6]]


def test_an_interval_across_a_gap_is_no_rate_and_no_pause():
    times_s = np.r_[steady_s(1, 4), steady_s(4.5, 6), steady_s(8, 10)]
    firing = prepare_firing(times_s, unseen_stretches(100, [(405, 40), (605, 190)], (0, 1200)))
    assert firing.rate_hz == pytest.approx(10)
    assert not len(firing.pauses_s)
    assert smooth_rate(firing).at([4.2, 7]) == pytest.approx([10, np.nan], nan_ok=True)


def test_strays_are_left_out_unless_asked_for():
    times_s = np.r_[0.5, 0.6, steady_s(3, 6), 9]
    firing = prepare_firing(times_s)
    assert (firing.first_s, firing.last_s, firing.strays) == (3, 6, 3)
    assert prepare_firing(times_s, keep_strays=True).last_s == 9


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize("count", range(4))
def test_too_few_discharges_give_no_curve(smoothing, count):
    curve = smooth_rate(prepare_firing(0.1 * np.arange(count)), smoothing)
    assert not curve.defined
    assert np.isnan(curve.at(0.1))
