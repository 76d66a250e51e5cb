"""The stages between the variance and the gates, each alone, against a worked answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from steadystream.engine import RULE
from steadystream.engine.decide._interval import margin_of_a_series, margin_of_replications
from steadystream.engine.decide._steadiness import CalmSpell
from steadystream.engine.estimate._tails import Tail
from steadystream.engine.estimate._variance import Error

NO, YES = np.array([False]), np.array([True])


def five_percent(ess):
    return 0.05


def one_row(bin_skew=0.0, cut=0.0, count=1000, tail=None, weights_tail=None):
    cautious, likely = (Error(*np.array(each)[:, None]) for each in ([3, 5, 100], [2, 50, 400]))
    skew = np.array([bin_skew])
    return SimpleNamespace(
        variance=SimpleNamespace(
            cautious=cautious, likely=likely, shared=likely, bin_skew=skew, skew=skew / 16
        ),
        tail=tail or Tail.unknown(1),
        weights=SimpleNamespace(tail=weights_tail or Tail.unknown(1)),
        cuts=SimpleNamespace(shares=np.array([[cut]])),
        kept=SimpleNamespace(
            count=np.array([count]), probability=NO, left_to_change=np.array([np.nan])
        ),
    )


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_with_no_skew_cut_or_stop_the_interval_is_students(level):
    expected = stats.t.ppf((1 + level) / 2, 5) * 3
    for margin_of in margin_of_a_series, margin_of_replications:
        margin = margin_of(one_row(), lambda ess: 1 - level, NO)
        assert margin.half_width == pytest.approx([expected])


@pytest.mark.parametrize("whose", ["tail", "weights_tail"])
@pytest.mark.parametrize(
    ("k", "sharers", "widening"), [(0.4, 5, 1), (0.6, 5, 1.5), (0.9, 5, 7 / 3), (0.6, 50, 1)]
)
def test_a_tail_with_no_variance_widens_by_its_mean_excess(whose, k, sharers, widening):
    row = one_row(**{whose: Tail(np.array([k]), np.array([sharers]), NO, NO)})
    for margin_of in margin_of_a_series, margin_of_replications:
        half_width = margin_of(row, five_percent, NO).half_width
        assert half_width == pytest.approx([stats.t.ppf(0.975, 5) * 3 * widening])


def test_a_confirmed_interval_has_the_manuals_three_allowances():
    margin = margin_of_a_series(one_row(bin_skew=1.5, cut=0.2), five_percent, YES)
    widening = 1 + (RULE.skew_widening * 1.5 + RULE.cut_widening * 0.2) / 400**0.5
    widening *= (1 + RULE.stopping_allowance / 50) ** 0.5
    assert margin.half_width == pytest.approx([stats.t.ppf(0.975, 50) * 2 * widening])


def test_replications_that_a_target_stopped_at_18_have_twice_the_variance():
    stopped, fixed = (margin_of_replications(one_row(count=18), five_percent, x) for x in (YES, NO))
    assert stopped.half_width == pytest.approx(2**0.5 * fixed.half_width)


def growth_after(*checks):
    since = np.array([np.inf])
    for n, calm in checks:
        steadiness = SimpleNamespace(calm=np.array([calm]), fluke=NO)
        spell = CalmSpell.after(since, one_row(count=n), steadiness, n)
        since = spell.since
    return spell.growth[0]


def test_calm_must_last_while_the_kept_data_grows():
    assert growth_after((2000, True)) == 2.5
    assert growth_after((2000, True), (4000, True)) == 1.25
    assert growth_after((2000, True), (5000, True)) == 1


def test_a_failed_check_ends_a_short_calm_spell_and_sets_back_a_long_one():
    assert growth_after((2000, True), (2500, False), (5000, True)) == 2.5
    assert growth_after((2000, True), (4000, False), (5000, True)) == pytest.approx(4 / 3)
