"""The reference values come from pingouin 0.7.0, run on the same arithmetic data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from myocore.measures.undefined import Undefined
from offline.study import statistics
from offline.study.mixed_models import effects, variance_components

SUBJECT, CONDITION = np.repeat(np.arange(8), 2), np.tile([0, 1], 8)
GROUP = SUBJECT // 4
SCORE = SUBJECT * 5 % 7 + CONDITION * (1 + GROUP) + np.arange(16) * 3 % 5 / 2


def factors(**codes):
    return pd.DataFrame(
        {name: pd.Categorical(values.astype(str)) for name, values in codes.items()}
    )


def nested(random, sizes, sds, repeats=2):
    participants = np.repeat(np.arange(len(sizes)), np.multiply(sizes, repeats))
    units = np.repeat(np.arange(sum(sizes)), repeats)
    levels = (participants, units, np.arange(len(units)))
    parts = [random.normal(0, sd, at.max() + 1)[at] for sd, at in zip(sds, levels, strict=True)]
    return 5 + sum(parts), participants, units


def test_repeated_measures_correlation_equals_pingouin():
    index = np.arange(24)
    participants = index % 4
    x = index * 7 % 11 + participants
    y = 0.5 * x + index * 5 % 7 - 3 * participants
    found = statistics.repeated_measures_correlation(x, y, participants)
    assert (found.r, found.df, found.p) == pytest.approx((0.471840365507, 19, 0.030811531653))
    assert (found.r_low, found.r_high) == pytest.approx((0.05, 0.75), abs=0.005)


def test_rmcorr_sees_the_trend_within_people_and_not_that_between_them():
    participants = np.repeat([0, 1, 2], 4)
    x = np.tile([0.0, 1, 2, 3], 3)
    x_shifted, y = x + 10 * participants, 20 * participants - 2 * x
    y[5] = np.nan
    found = statistics.repeated_measures_correlation(x_shifted, y, participants)
    assert (found.r, found.slope, found.df) == pytest.approx((-1, -2, 7))


@pytest.mark.parametrize("one_person", [True, False])
def test_with_one_random_level_the_icc_is_pingouins_icc_1_1(one_person):
    units = np.repeat(np.arange(30), 2)
    values = (units * 7 % 13 + np.arange(60) * 5 % 7).astype(float)
    found = statistics.icc(values, units * (not one_person), units)
    assert found.icc == pytest.approx(0.72692366, abs=1e-3)
    assert (found.icc_low, found.icc_high) == pytest.approx((0.5045, 0.8595), abs=0.025)


def test_variance_components_equal_the_balanced_nested_anova():
    values, participants, units = nested(np.random.default_rng(0), [5] * 8, (1.5, 1, 0.5))
    cube = values.reshape(8, 5, 2)
    within = cube.var(axis=2, ddof=1).mean()
    of_units = 2 * cube.mean(axis=2).var(axis=1, ddof=1).mean()
    of_people = 10 * cube.mean(axis=(1, 2)).var(ddof=1)
    expected = ((of_people - of_units) / 10, (of_units - within) / 2, within)
    assert variance_components(values, participants, units) == pytest.approx(expected, rel=0.01)


def test_the_icc_interval_covers_the_truth_in_unbalanced_studies():
    random, covered = np.random.default_rng(0), 0
    for _ in range(20):
        found = statistics.icc(*nested(random, random.integers(2, 9, 10), (0.8, 0.9, 0.7)))
        covered += found.icc_low < 1.45 / 1.94 < found.icc_high
        assert found.icc_high - found.icc_low < 0.5
    assert covered >= 17


def test_values_with_nothing_in_common_have_an_icc_near_zero():
    found = statistics.icc(*nested(np.random.default_rng(1), [10] * 8, (0, 0, 1)))
    assert found.icc_low == 0
    assert found.icc < 0.15


def test_a_condition_effect_on_one_value_each_is_pingouins_paired_t_test():
    found = effects(SCORE, factors(condition=CONDITION), SUBJECT, np.arange(16))
    (row,) = found.coefficients.itertuples()
    assert row.effect == "condition (1 − 0)"
    expected = (0.54676, 2.95324, 7, 0.01085)
    assert (row.low, row.high, row.df, row.p) == pytest.approx(expected, rel=5e-3)
    means = [SCORE[::2].mean(), SCORE[1::2].mean()]
    assert found.means["estimate"].tolist() == pytest.approx(means)


def test_an_interaction_is_that_of_pingouins_mixed_anova():
    found = effects(SCORE, factors(group=GROUP, condition=CONDITION), SUBJECT, np.arange(16))
    row = found.coefficients.iloc[-1]
    assert row["effect"] == "group (1 − 0) × condition (1 − 0)"
    assert (row["df"], row["p"]) == pytest.approx((6, 0.365026), rel=5e-3)


def test_a_group_effect_is_judged_on_people_however_many_units_they_gave():
    values, participants, units = nested(np.random.default_rng(2), [15] * 6, (1, 1, 0.5))
    found = effects(values, factors(group=participants // 3), participants, units)
    people = values.reshape(6, -1).mean(axis=1)
    assert found.coefficients["df"].item() == 4
    expected = stats.ttest_ind(people[3:], people[:3]).pvalue
    assert found.coefficients["p"].item() == pytest.approx(expected, rel=0.01)


def test_cv_and_bins_by_hand():
    values = np.array([3.0, 5, 6, 10, 10, 7])
    people, visits = np.array(list("aaabbc")), np.array([1, 1, 2, 1, 2, 1])
    # a: means 4 and 6, so 1.414 / 5; b: 0; c came once.
    assert statistics.within_participant_cv(values, people, visits).cv_percent == pytest.approx(
        14.142, 1e-4
    )
    bins = statistics.threshold_bins(np.array([-0.1, 1.9, 2, 0.5, np.nan, 7]), values, people)
    assert bins["threshold_from"].tolist() == [0, 2, 6]
    assert bins.loc[0, ["participants", "units", "mean"]].tolist() == [2, 3, 7]


def test_what_cannot_be_estimated_says_why():
    units = np.arange(16)
    with pytest.raises(Undefined, match="told apart"):
        effects(SCORE, factors(condition=CONDITION, visit=CONDITION), SUBJECT, units)
    with pytest.raises(Undefined, match="fewer than 3 participants"):
        effects(SCORE, factors(condition=CONDITION), GROUP, units)
    with pytest.raises(Undefined, match="only one group"):
        effects(SCORE, factors(condition=0 * CONDITION), SUBJECT, units)
    with pytest.raises(Undefined, match="identical"):
        statistics.icc(SUBJECT.astype(float), GROUP, SUBJECT)
    with pytest.raises(Undefined, match="do not vary"):
        statistics.repeated_measures_correlation(SUBJECT, SCORE, SUBJECT)
    with pytest.raises(Undefined, match="above zero"):
        statistics.within_participant_cv(SCORE - 4, SUBJECT, CONDITION)
