import gymnasium as gym
import numpy as np
import pytest
from builders import small_env, small_scenario

from contsrtp_agents import evaluate, make_policy
from contsrtp_agents.rl import AppendBelief, RegretInfo
from contsrtp_env.errors import InputError


@pytest.mark.parametrize("continuous", [False, True])
def test_it_reports_what_evaluate_does_while_theta_drifts(continuous):
    scenario = small_scenario(drift_per_day=0.3)
    daily = evaluate(["random"], scenario, seeds=[4], days=15).daily
    env_id = "ContsRTPContinuous-v0" if continuous else "ContsRTP-v0"
    env = RegretInfo(gym.make(env_id, scenario=scenario))
    policy = make_policy("random", env)
    observation, _ = env.reset(seed=4)
    policy.reset(seed=4)
    for day in daily.itertuples():
        action = policy.act(observation)
        if continuous:
            action = np.sign(scenario.prices[action] - 0.15).ravel()
        observation, *_, info = env.step(action)
        assert (info["regret"], info["risk"], info["unsafe"]) == (day.regret, day.risk, day.unsafe)


def test_it_says_where_it_belongs_in_a_stack():
    with pytest.raises(InputError, match=r"as in AppendBelief\(RegretInfo\(env\)\)"):
        RegretInfo(AppendBelief(small_env()))
