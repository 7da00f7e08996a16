"""The learner, on simulated seasons."""

from dataclasses import replace

import numpy as np
import pytest

from smcss.forecasting.learning import learner
from tests.forecasting.learning.made_up_seasons import histories, history, seasons


def learn(*arguments, **options):
    """Each region's lead signal."""
    return {region: found[0] for region, found in learner.learn(*arguments, **options).items() if found}


def draws(distributions, is_joint=True):
    """(week, region, draw)."""
    streams = [np.random.default_rng(seed) for seed in range(1, len(distributions) + 1)]
    return np.stack(
        [
            distribution.draw(400, np.random.default_rng(0) if is_joint else own, own)
            for distribution, own in zip(distributions.values(), streams, strict=True)
        ],
        axis=1,
    )


def coverage(paths, truth, level):
    return np.mean(np.abs(np.mean(paths < truth[..., None], axis=-1) - 0.5) < level / 2)


@pytest.fixture(scope="module")
def trials():
    """Pairs of three years of counts and the four weeks after, at all times of year."""
    worlds = [seasons(150 + seed, 12, seed) for seed in range(48)]
    return [(counts[:-4], counts[-4:]) for counts in worlds]


@pytest.fixture(scope="module")
def learnt(trials):
    return [learn(histories(past), 4, 7, seasonal=True) for past, _ in trials]


def test_intervals_hold_for_regions_and_for_their_total(trials, learnt):
    truth = np.array([future for _, future in trials])
    joint, apart = (
        np.expm1([draws(distributions, is_joint) for distributions in learnt]) for is_joint in (True, False)
    )
    assert 0.86 < coverage(joint, truth, 0.9) < 0.97
    assert 0.42 < coverage(joint, truth, 0.5) < 0.62
    assert 0.82 < coverage(joint.sum(axis=2), truth.sum(axis=2), 0.9) < 0.98
    assert coverage(apart.sum(axis=2), truth.sum(axis=2), 0.9) < 0.8


def test_the_season_and_the_other_regions_each_help(trials, learnt):
    def error(distributions):
        centres = np.array([one["00"].centre for one in distributions])
        return np.mean(np.abs(centres - np.log1p([future[:, 0] for _, future in trials])))

    alone = [learn(histories(past[:, :1]), 4, 7, seasonal=True) for past, _ in trials]
    bare = [learn(histories(past[:, :1]), 4, 7, seasonal=False) for past, _ in trials]
    assert error(learnt) < error(alone) < error(bare)


def test_with_little_past_the_trend_fades_by_the_half_life():
    rising = history("a", 1000 * np.exp(0.3 * np.arange(2)))
    for half_life, kept in ((7, 0.5), (14, 0.5**0.5), (None, 1)):
        distribution = learn([rising], 3, half_life)["a"]
        steps = np.diff(distribution.centre)
        assert steps[1] / steps[0] == pytest.approx(kept)


def errors(distributions, future):
    return np.abs(np.array([one.centre for one in distributions.values()]).T - np.log1p(future))


def test_a_short_series_takes_the_season_from_a_longer_signal(trials):
    alone, helped = [], []
    for past, future in trials[::6]:
        short, longer = histories(past[-2:], weeks=len(past)), histories(3 * past, "share")
        alone.append(errors(learn(short, 4, 7, True), future))
        helped.append(errors(learn(short + longer, 4, 7, True), future))
    assert np.mean(helped) < 0.8 * np.mean(alone)


def test_a_signal_that_leads_is_learnt_from(trials):
    alone, helped = [], []
    for past, _ in trials[::12]:
        deaths, future = histories(past[:-2], "deaths"), past[-2:]
        cases = [replace(one, delay=-14) for one in histories(past[2:], "cases")]
        alone.append(errors(learn(deaths, 2, 7, True), future))
        helped.append(errors(learn(deaths + cases, 2, 7, True), future))
    assert np.mean(helped) < 0.7 * np.mean(alone)


def test_a_signal_that_lags_a_week_gets_that_week_from_another():
    counts = np.append(np.full(20, 1000.0), 1300)
    lagging, visits = history("a", counts[:-1]), history("a", 5 * counts, series="share")
    found = learn([lagging, visits], 1, 7)["a"]
    assert found.last_day == visits.last_day
    assert 1200 < np.expm1(found.centre[0]) < 1500


@pytest.mark.parametrize("has_stand_in", [False, True])
def test_a_gap_in_the_last_week_does_not_shift_the_weeks_to_come(has_stand_in):
    counts = 100 * np.exp(0.3 * np.arange(12))
    whole, others = history("a", counts), [history("a", 5 * counts, series="share")] * has_stand_in
    gapped = replace(whole, daily=np.where(np.arange(84) == 80, np.nan, whole.daily))
    expected = learn([whole if has_stand_in else history("a", counts[:-1]), *others], 2, 7)["a"]
    found = learn([gapped, *others], 2, 7)["a"]
    assert found.last_day == expected.last_day
    np.testing.assert_allclose(found.centre, expected.centre, atol=0.1)


def test_within_one_wave_nothing_is_learnt_that_fails_at_its_turn():
    rise = 100 * np.exp(0.25 * np.minimum(np.arange(12), 9))
    found = learn(histories(np.outer(rise, np.ones(20))), 4, 7, seasonal=True)["00"]
    assert np.expm1(found.centre[-1]) < 1.3 * rise[-1]


def test_a_leap_in_reporting_is_no_growth():
    steady, leapt = (learn([history("a", np.array([first, 1000.0]))], 4, 7)["a"] for first in (1000, 50))
    assert leapt.centre[-1] - leapt.centre[0] < 0.1
    assert leapt.scale[0] > 2 * steady.scale[0]


def test_a_noisy_region_gets_wider_intervals_than_a_smooth_one_of_its_size():
    rng = np.random.default_rng(0)
    counts = 1000 * rng.lognormal(0, [0.02, 0.02, 0.02, 0.4], (60, 4))
    found = learn(histories(counts), 1, 7)
    assert found["03"].scale[0] > 3 * found["00"].scale[0]


def test_late_reports_widen_the_distribution():
    counts = seasons(60, 1, 0)[:, 0]
    sure, unsure = (learn([history("a", counts, doubt)], 1, 7)["a"] for doubt in (0, 0.3))
    spreads = [one.scale[0] for one in (sure, unsure)]
    assert spreads[1] ** 2 - spreads[0] ** 2 == pytest.approx(0.3**2, rel=0.3)


def test_neither_order_nor_length_matters_and_gaps_do_no_harm():
    counts = seasons(70, 4, 1)
    counts[20:30, 0] = counts[:, 1][:40] = np.nan
    given = [*histories(counts), history("late", counts[:-3, 2]), history("brief", counts[:1, 3])]
    given.append(replace(given[-1], region="blank", daily=np.full(7, np.nan)))
    short, long = learn(given, 2, 7, True), learn(given[::-1], 80, 7, True)
    for name, distribution in long.items():
        assert np.isfinite([distribution.centre, distribution.own_scale, distribution.common_scale]).all()
        np.testing.assert_array_equal(distribution.centre[:2], short[name].centre)
    assert long["late"].centre[0] == pytest.approx(np.log1p(counts[-3, 2]), abs=0.5)
    assert "blank" not in long
