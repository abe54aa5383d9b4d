"""Bad input names its cause and its cure, and leaves the env as it was."""

import gymnasium as gym
import numpy as np
import pytest
from builders import assert_identical, play, small_env, small_scenario

from contsrtp_env import ContsRTPError, EvCharging, Thermostatic

CURE = r"; give an array of shape \(3,\) .* whole number from 0 to 7"


def assert_refused(call, message):
    with pytest.raises(ContsRTPError, match=message) as caught:
        call()
    assert isinstance(caught.value, ValueError)


def assert_refused_without_a_trace(call, message, days_before=2):
    env, twin = small_env(days=4), small_env(days=4)
    for one in (env, twin):
        one.reset(seed=0)
        play(one, days_before)
    assert_refused(lambda: call(env), message)
    rests = [(play(one, 4 - days_before), one.reset(), play(one, 1)) for one in (env, twin)]
    assert_identical(*rests)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([0, 0], r"has shape \(2,\)"),
        ([0] * 5, r"has shape \(5,\)"),
        ([[0, 0, 0]], r"has shape \(1, 3\)"),
        (0, r"has shape \(\)"),
        ([0, 8, 0], r"action\[1\] is 8"),
        ([0, 0, -1], r"action\[2\] is -1"),
        ([0.5, 0, 0], r"action\[0\] is 0.5"),
        ([0, np.nan, 0], r"action\[1\] is nan"),
        ([0, np.inf, 0], r"action\[1\] is inf"),
        (np.uint64([0, 2**64 - 1, 0]), r"action\[1\] is 18446744073709551615"),
        ([0, [1, 2], 0], "not an array of numbers"),
        ([True, False, True], "not an array of numbers"),
        (["0", "1", "2"], "not an array of numbers"),
        (None, "not an array of numbers"),
    ],
)
def test_a_bad_action_is_refused(action, cause):
    assert_refused_without_a_trace(lambda env: env.step(action), cause + CURE)


BAD_THETAS = [
    ([1, -1, 0], r"θ·p = 0 at price vector 0.*until θ·p > 0"),
    ([[1, 1, 1], [3, -2, 0.5], [1, 1, 1]], r"true_theta\[1\] gives θ·p = -0.05"),
    ([1, np.nan, 1], r"true_theta\[1\] is NaN"),
    ([1e-6] * 3, "leave the observation space; raise it"),
    (2, "one entry a slot"),
    (np.array(2), "one entry a slot"),
    ([[2], [2], [2]], "one entry a slot"),
    (np.ones((5, 3)), r"shape \(5, 3\); give .*nodes with customers"),
    ([10**400] * 3, "give real numbers"),
]


@pytest.mark.parametrize(("theta", "message"), BAD_THETAS)
def test_a_bad_theta_is_refused(theta, message):
    assert_refused(lambda: small_env(true_theta=theta), message)
    options = {"true_theta": theta}
    assert_refused_without_a_trace(lambda env: env.reset(seed=9, options=options), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": 9, "options": {"theta": 1}}, "did you mean 'true_theta'"),
        ({"seed": 9, "options": ["true_theta"]}, "give a dict"),
        ({"seed": -1}, "seed is -1; give a whole number"),
        ({"seed": 1.5}, "seed is 1.5; give a whole number"),
    ],
)
def test_a_bad_reset_is_refused(arguments, message):
    assert_refused_without_a_trace(lambda env: env.reset(**arguments), message)


def test_a_step_after_the_last_day_is_refused():
    message = r"ended after day 4; call reset\(\)"
    assert_refused_without_a_trace(lambda env: env.step([0, 0, 0]), message, days_before=4)


@pytest.mark.parametrize(
    "call",
    [lambda env: env.step([0, 0, 0]), lambda env: env.render(), lambda env: env.true_theta],
)
def test_nothing_runs_before_the_first_reset(call):
    env = small_env(render_mode="ansi")
    assert_refused(lambda: call(env), r"no episode has begun; call reset\(\)")
    with pytest.raises(gym.error.ResetNeeded):
        call(env)
    assert_identical(env.reset(seed=0), small_env().reset(seed=0))


@pytest.mark.filterwarnings("ignore:.*not in the possible render_modes")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "comed83"}, "did you mean 'comed38'"),
        ({"power_flow": "AC"}, "did you mean 'ac'"),
        ({"day": 5}, "unknown env option 'day'; did you mean 'days'"),
        ({"days": 0}, "days is 0; give a whole number from 1"),
        ({"days": 2.5}, "days is 2.5"),
        ({"days": 10**7}, "to 1,000,000"),
        ({"render_mode": "rgb"}, "rgb_array|leave render_mode out"),
    ],
)
def test_a_bad_argument_is_refused_with_the_nearest_name(make, options, message):
    assert_refused(lambda: make("ContsRTP-v0", **options), message)


WEAK_HEATER = Thermostatic(
    name="heater", max_kw=0.1, time_constant_h=9, c_per_kwh=1, ambient_c=0, low_c=18, high_c=22
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *[({"mu": mu}, r"give a number in \(0, 0.5\)") for mu in (0, 0.5, np.nan, "0.1", 10**400)],
        ({"candidates": [[1, -2, 0]], "prior": ()}, r"candidates\[0\] gives θ·p = -0.1"),
        ({"appliances": [WEAK_HEATER]}, "'heater': it cannot keep 18 to 22 °C at hour 8; raise"),
        ({"appliances": [EvCharging]}, "one or more appliances"),
        ({"weather": "inorder"}, "did you mean 'in-order'"),
        ({"counts": "Poisson"}, "did you mean 'poisson'"),
        ({"prior": [0.5] * 10}, "prior sums to 5"),
        ({"size": 0}, "above 0 at one or more"),
    ],
)
def test_a_bad_scenario_is_refused(changes, message):
    assert_refused(lambda: small_scenario(**changes), message)


@pytest.mark.parametrize(
    ("observation", "message"),
    [(np.zeros(27), "has 28 entries"), (np.full(28, np.nan), "NaN"), ([[1], []], "regular array")],
)
def test_only_an_observation_can_be_split(observation, message):
    assert_refused(lambda: small_env().unwrapped.layout.split(observation), message)


def test_the_whole_result_of_reset_or_step_is_not_taken_for_an_observation():
    env = small_env(days=2)
    split = env.unwrapped.layout.split
    assert_refused(lambda: split(env.reset(seed=0)), "only its first item")
    assert_refused(lambda: split(env.step([0, 0, 0])), "only its first item")
