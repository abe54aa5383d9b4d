"""What the env draws: each day's targets, and θ*."""

import gymnasium as gym
import numpy as np
import pytest
from builders import play, small_env, small_scenario
from scipy import stats

from contsrtp_env import load_scenario
from contsrtp_env.customers.priors import LEVELS
from contsrtp_env.scenarios.solar import greensboro_year


def target_rows(env, days):
    """Which of the scenario's targets each node got on each day. Shape: (days, nodes)."""
    scenario = env.unwrapped.scenario
    observations = [env.reset(seed=0)[0], *(step[0] for step in play(env, days - 1))]
    size = scenario.size[scenario.customer_nodes, None]
    unit_kw = env.unwrapped.layout.split(observations).target_kw / size
    distance_kw = np.abs(unit_kw[:, :, None] - scenario.targets_kw).max(axis=-1)
    assert distance_kw.min(axis=-1).max() < 1e-5
    return distance_kw.argmin(axis=-1)


def fills_a_square_evenly(first, second):
    return stats.chisquare(np.bincount(4 * first + second, minlength=16)).pvalue > 1e-3


def drawn_theta(episodes, **changes):
    envs = gym.make_vec("ContsRTP-v0", episodes, scenario=small_scenario(**changes))
    envs.reset(seed=0)
    return envs.unwrapped.true_theta


def test_shared_weather_is_one_uniform_draw_a_day():
    rows = target_rows(small_env(days=2000), 2000)
    assert (rows == rows[:, :1]).all()
    assert fills_a_square_evenly(rows[::2, 0], rows[1::2, 0])


def test_independent_weather_is_a_uniform_draw_for_each_node():
    rows = target_rows(small_env(days=1000, weather="independent"), 1000)
    assert fills_a_square_evenly(rows[:, 0], rows[:, 1])
    assert fills_a_square_evenly(rows[:, 1], rows[:, 2])


def test_weather_in_order_starts_again_after_the_last_target_and_at_each_reset():
    env = small_env(weather="in-order")
    for _ in range(2):
        assert target_rows(env, 6).T.tolist() == [[0, 1, 2, 3, 0, 1]] * 3


def test_a_single_target_is_given_every_day():
    assert not target_rows(small_env(targets_kw=[3, 1, 2]), 5).any()


def test_the_year_preset_plays_the_real_days_in_order_at_the_default_scale():
    year, targets_kw = greensboro_year(), load_scenario("comed38-year").targets_kw
    np.testing.assert_allclose(targets_kw / targets_kw.max(), year / year.max())
    np.testing.assert_allclose(targets_kw.mean(axis=0), load_scenario().targets_kw.mean(axis=0))
    rows = target_rows(gym.make("ContsRTP-v0", scenario="comed38-year"), 30)
    assert (np.arange(30) == rows.T).all()


def test_theta_is_drawn_for_each_node_from_the_prior():
    candidates, prior = small_scenario().candidates[:3], np.array([0.6, 0.1, 0.3])
    theta = drawn_theta(2000, candidates=candidates, prior=prior)
    matches = (theta[:, :, None] == candidates).all(axis=-1)
    assert matches.any(axis=-1).all()
    pairs = np.bincount(matches.argmax(axis=-1) @ [3, 0, 1], minlength=9)
    assert stats.chisquare(pairs, 2000 * np.outer(prior, prior).ravel()).pvalue > 1e-3


def test_off_grid_theta_is_no_candidate_and_its_level_is_log_uniform():
    scenario, theta = small_scenario(), drawn_theta(500, truth="continuous").reshape(-1, 3)
    assert not np.isin(theta, scenario.candidates).any()
    level = theta @ scenario.prices.mean(axis=0)
    assert stats.kstest(level, stats.loguniform(*LEVELS).cdf).pvalue > 1e-3


@pytest.mark.parametrize("drift_per_day", [0, 0.1, 1])
def test_theta_is_drawn_anew_at_the_stated_rate(drift_per_day):
    env = small_env(days=1000, truth="continuous", drift_per_day=drift_per_day)
    env.reset(seed=0)
    theta = [env.unwrapped.true_theta]
    for _ in range(1000):
        env.step([0, 0, 0])
        theta.append(env.unwrapped.true_theta)
    changes = np.diff(theta, axis=0).any(axis=-1)
    assert stats.binomtest(changes.sum(), changes.size, drift_per_day).pvalue > 1e-3
    assert stats.binomtest(changes[:, :2].all(axis=1).sum(), 1000, drift_per_day**2).pvalue > 1e-3


def test_a_day_is_played_with_the_theta_that_was_shown_that_morning():
    env = small_env(drift_per_day=1, sigma=1e-9)
    scenario = env.unwrapped.scenario
    unit_kw = sum(item.beta * item.schedule_kw(scenario.prices)[5] for item in scenario.appliances)
    env.reset(seed=0)
    for _ in range(5):
        expected_kw = np.outer([4, 6, 5] / (env.unwrapped.true_theta @ scenario.prices[5]), unit_kw)
        np.testing.assert_allclose(env.step([5] * 3)[4]["load_kw"][[1, 2, 4]], expected_kw, 1e-6)


@pytest.mark.parametrize(
    ("preset", "field", "value"),
    [
        ("comed38-off-grid", "truth", "continuous"),
        ("comed38-poisson", "counts", "poisson"),
        ("comed38-drift", "drift_per_day", 2 / 365),
        ("comed38-peak", "objective", "peak"),
    ],
)
def test_a_preset_departs_from_the_default_on_the_same_feeder_and_customers(preset, field, value):
    scenario, default = load_scenario(preset), load_scenario("comed38")
    assert getattr(scenario, field) == value != getattr(default, field)
    np.testing.assert_array_equal(scenario.feeder.r_ohm, default.feeder.r_ohm)
    np.testing.assert_array_equal(scenario.candidates, default.candidates)
    assert scenario.appliances == default.appliances
