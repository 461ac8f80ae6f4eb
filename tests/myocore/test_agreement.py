import numpy as np
import pytest

from myocore.agreement import best_lag, rate_of_agreement, score

TRAIN = np.cumsum(np.random.default_rng(0).integers(150, 250, 20))


def test_agreement_by_hand():
    other = TRAIN[2:] + 30
    other[0] += 1  # within 0.5 ms
    other[1] += 5  # a miss and a false one
    assert best_lag(TRAIN, other, 2048) == (17, 30)
    assert rate_of_agreement(TRAIN, other, 2048) == pytest.approx(17 / 21)


def test_scoring_counts_recovered_false_and_duplicate_trains():
    stranger = np.cumsum(np.random.default_rng(1).integers(150, 250, 20))
    outcome = score([TRAIN], [TRAIN + 3, TRAIN[:12], stranger, TRAIN[:0]], 2048)
    assert (outcome.recovered, outcome.false, outcome.duplicates) == (1, 2, 1)
