"""The contract of `ContsRTP-v0`."""

import copy
import doctest
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from builders import COMED_PRESETS, assert_identical, play, small_env, small_scenario
from gymnasium.utils.env_checker import check_env

from contsrtp_env import ObservationLayout, ac_power_flow, lindistflow
from contsrtp_env.envs import env as env_module

CUSTOMERS = [1, 2, 4]
UNUSUAL = {"counts": "poisson", "weather": "independent", "drift_per_day": 0.3}


class AlwaysExtreme(np.random.Generator):
    """Every normal number is further out than any that NumPy has made."""

    def standard_normal(self, size):
        return self.choice([-14.0, 14.0], size)


@pytest.mark.parametrize("power_flow", ["lindistflow", "ac"])
@pytest.mark.parametrize("scenario", COMED_PRESETS)
def test_gymnasiums_checker_has_no_warning(scenario, power_flow):
    env = gym.make("ContsRTP-v0", scenario=scenario, power_flow=power_flow)
    with warnings.catch_warnings(action="error"):
        check_env(env, skip_render_check=True)


def test_the_example_in_the_docstring_runs():
    results = doctest.testmod(env_module)
    assert results.attempted
    assert not results.failed


def test_there_is_one_flat_choice_for_each_node_with_customers():
    env = small_env()
    assert env.action_space == gym.spaces.MultiDiscrete([8, 8, 8])
    assert env.observation_space.shape == (3 * 3 * 3 + 1,)
    assert env.observation_space.dtype == np.float32


@pytest.mark.parametrize("days", [1, 4])
def test_an_episode_is_truncated_on_its_last_day_and_never_terminates(days):
    env = small_env(days=days)
    for _ in range(2):
        env.reset()
        ends = [step[2:4] for step in play(env, days)]
        assert_identical(ends, [(False, False)] * (days - 1) + [(False, True)])


@pytest.mark.parametrize("local_generation", [True, False])
@pytest.mark.parametrize(("name", "solve"), [("lindistflow", lindistflow), ("ac", ac_power_flow)])
def test_info_is_the_power_flow_of_the_days_load_and_sun(name, solve, local_generation):
    env = small_env(40, name, local_generation=local_generation, weather="in-order")
    scenario, seen = env.unwrapped.scenario, set()
    env.reset(seed=0)
    for day, (*_, info) in enumerate(play(env, 40)):
        sun_kw = local_generation * np.outer(scenario.size, scenario.targets_kw[day % 4])
        q_kvar = scenario.fixed_kvar + np.tan(np.arccos(0.95)) * info["load_kw"]
        flow = solve(scenario.feeder, scenario.fixed_kw + info["load_kw"] - sun_kw, q_kvar)
        broken = {
            "undervoltage": flow.voltage_pu < 0.95,
            "overvoltage": flow.voltage_pu > 1.04,
            "overload": flow.line_loading > 1,
            "diverged": flow.diverged,
        }
        np.testing.assert_allclose(info["voltage_pu"], flow.voltage_pu)
        np.testing.assert_allclose(info["line_loading"], flow.line_loading, atol=1e-12)
        assert_identical({kind: info[kind] for kind in broken}, broken)
        assert_identical(info["cost"], float(sum(flags.sum() for flags in broken.values())))
        assert not info["load_kw"][[0, 3]].any()
        seen |= {kind for kind, flags in broken.items() if flags.any()}
    assert seen >= {"undervoltage", "overload"} | ({"overvoltage"} if local_generation else set())
    assert set(info) == {"cost", "tracking_error", "load_kw", "voltage_pu", "line_loading", *broken}


def test_a_collapsed_ac_flow_is_flagged_and_counted_and_never_nan():
    env = small_env(power_flow="ac", fixed_kw=[[0, 900, 0]] * 5)
    env.reset(seed=0)
    observation, reward, _, _, info = env.step([7, 7, 7])
    assert info["diverged"].tolist() == [False, True, False]
    flags = info["undervoltage"].sum() + info["overvoltage"].sum() + info["overload"].sum()
    assert info["cost"] == flags + 1
    assert all(np.isfinite(value).all() for value in (observation, reward, *info.values()))


def test_the_observation_holds_todays_targets_and_yesterdays_prices_and_loads():
    scenario, env = small_scenario(), small_env(weather="in-order")
    split = ObservationLayout(scenario).split
    first = split(env.reset(seed=0)[0])
    assert (first.day, first.prices.any(), first.load_kw.any()) == (1, False, False)
    np.testing.assert_allclose(first.target_kw, np.outer([4, 6, 5], scenario.targets_kw[0]), 1e-6)
    observation, *_, info = env.step([6, 0, 3])
    second = split(observation)
    assert second.day == 2
    np.testing.assert_allclose(second.target_kw, np.outer([4, 6, 5], scenario.targets_kw[1]), 1e-6)
    np.testing.assert_allclose(second.prices, scenario.prices[[6, 0, 3]], 1e-6)
    np.testing.assert_allclose(second.load_kw, info["load_kw"][CUSTOMERS], 1e-6)


@pytest.mark.parametrize("scenario", COMED_PRESETS)
def test_observations_and_rewards_are_about_one_in_size(scenario):
    env = gym.make("ContsRTP-v0", scenario=scenario)
    env.reset(seed=0)
    observations, rewards, *_ = zip(*play(env, 365), strict=True)
    assert 0.2 < np.abs(observations).mean() < 2
    assert np.abs(observations).max() < 20
    assert 0.3 < -np.mean(rewards) < 3


@pytest.mark.parametrize("counts", ["gaussian", "poisson"])
@pytest.mark.parametrize("weakening", [1, 99])
def test_far_tails_stay_inside_the_space_without_being_clipped(counts, weakening):
    theta = small_scenario().candidates[0] / weakening
    env = small_env(days=100, true_theta=theta, counts=counts, sigma=3)
    env.np_random = AlwaysExtreme(np.random.PCG64(0))
    env.reset()
    for observation, *_, info in play(env, 100):
        assert observation in env.observation_space
        load_kw = env.unwrapped.layout.split(observation).load_kw
        np.testing.assert_allclose(load_kw, info["load_kw"][CUSTOMERS], rtol=1e-6)


@pytest.mark.parametrize("changes", [{}, UNUSUAL])
def test_a_seeded_reset_and_then_bare_ones_repeat_exactly(changes):
    def three_episodes(env, seed):
        return [(env.reset(seed=item), play(env, 3)) for item in (seed, None, None)]

    env = small_env(**changes)
    first = three_episodes(env, 5)
    assert_identical(three_episodes(env, np.int64(5)), first)
    assert_identical(three_episodes(small_env(**changes), 5), first)
    rewards = [steps[0][1] for _, steps in first + three_episodes(env, 6)]
    assert len(set(rewards)) == 6


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("changes", [{}, {"power_flow": "ac", "objective": "peak", **UNUSUAL}])
def test_a_copy_made_in_mid_episode_continues_identically(clone, changes):
    env = small_env(days=8, **changes)
    env.reset(seed=0)
    play(env, 3)
    twin = clone(env)
    assert_identical(*[(play(one, 5), one.reset(), play(one, 2)) for one in (env, twin)])


def test_returned_arrays_belong_to_the_caller():
    def arrays(step):
        return [step[0], *(value for value in step[-1].values() if isinstance(value, np.ndarray))]

    env, twin = small_env(), small_env()
    kept = [env.reset(seed=0), *play(env, 5)]
    env.reset()
    result, rng = twin.reset(seed=0), np.random.default_rng(0)
    for expected in kept:
        assert_identical(result, expected)
        for array in (*arrays(result), twin.unwrapped.true_theta):
            array[:] = 1
        result = twin.step(rng.integers(twin.action_space.nvec))


@pytest.mark.parametrize("changes", [{}, UNUSUAL])
def test_one_seed_gives_the_same_days_whatever_prices_were_posted(changes):
    lasts = []
    for seed in (1, 2):
        env = small_env(**changes)
        env.reset(seed=0)
        play(env, 10, seed)
        lasts.append((env.step([3, 3, 3]), env.unwrapped.true_theta, env.reset()))
    assert_identical(*lasts)


def test_a_nodes_load_does_not_depend_on_the_other_nodes_prices_or_the_power_flow():
    loads_kw = []
    for power_flow, action in (("lindistflow", [0, 2, 7]), ("ac", [5, 2, 1])):
        env = small_env(power_flow=power_flow)
        env.reset(seed=0)
        loads_kw.append(env.step(action)[4]["load_kw"][2])
    assert_identical(*loads_kw)


def test_theta_can_be_pinned_for_an_env_or_for_one_reset():
    candidates = small_scenario().candidates
    env = small_env(true_theta=candidates[2])
    env.reset(seed=0, options={"true_theta": candidates[[7, 0, 1]]})
    assert_identical(env.unwrapped.true_theta, candidates[[7, 0, 1]])
    env.reset()
    assert_identical(env.unwrapped.true_theta, candidates[[2, 2, 2]])


def test_pinning_the_theta_that_a_seed_draws_changes_nothing():
    env = small_env()
    free = env.reset(seed=3), play(env, 5)
    options = {"true_theta": env.unwrapped.true_theta}
    assert_identical((env.reset(seed=3, options=options), play(env, 5)), free)


@pytest.mark.parametrize(
    "action",
    [(1, 7, 0), np.uint8([1, 7, 0]), np.float32([1, 7, 0]), np.array([0, 9, 7, 9, 1])[::-2]],
)
def test_whole_numbers_of_any_type_are_an_action(action):
    env = small_env()
    assert_identical(*[(env.reset(seed=0), env.step(given)) for given in (action, [1, 7, 0])])


def test_one_node_with_one_slot_and_one_price_is_a_scenario():
    env = small_env(
        size=[0, 0, 1, 0, 0],
        prices=[[0.1]],
        targets_kw=[[2]],
        candidates=[[5]],
        prior=(),
        fixed_kw=0,
        fixed_kvar=0,
        sigma=1e-9,
    )
    env.reset(seed=0)
    daily_kwh = 1.2 * 20 + 0.8 * 2 * 6 + (4 + 3 + 2) + 1.5 * 0.5 * 12
    assert env.step([0])[4]["load_kw"][2] == pytest.approx([daily_kwh / 24 / (5 * 0.1)])
