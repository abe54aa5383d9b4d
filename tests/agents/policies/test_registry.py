"""Names and options of `make_policy`, and what the baselines' names promise."""

import numpy as np
import pytest
from agent_builders import actions, episode, scores, tight_env
from builders import small_env

from contsrtp_agents import make_policy
from contsrtp_env.errors import InputError


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("con_ts_b", {}, "did you mean 'con-ts-b'"),
        ("Oracle", {}, "did you mean 'oracle'"),
        ("", {}, "The choices are: oracle"),
        ("con-ts-b", {"beleif": "finite"}, "did you mean 'belief'"),
        ("con-ts-b:belief=continous", {}, "did you mean 'continuous'"),
        ("oracle:solver=exakt", {}, "did you mean 'exact'"),
        ("con-ts-a:nu=0.01", {}, "unknown con-ts-a option 'nu'"),
        ("flat", {"mu": 0.1}, "none to choose from"),
        ("con-ts-b:nu", {}, "has no value"),
        ("con-ts-b:nu=low", {}, "nu is 'low'"),
        ("con-ts-c:delta=1", {}, r"delta is 1.0; give a number in \(0, 1\)"),
        ("ts:change_rate=1", {}, "change_rate is 1.0"),
        ("eps-greedy:epsilon=-0.1", {}, "epsilon is -0.1"),
        ("ucb:exploration=inf", {}, "exploration is inf"),
    ],
)
def test_a_bad_name_or_option_is_refused_with_the_cure(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, small_env(), **options)


@pytest.mark.parametrize("level", [0, 0.5, -0.1, 0.95, np.nan, True, "0.1"])
def test_mu_and_nu_must_lie_between_0_and_a_half(level):
    env = small_env()
    for name in ("oracle", "con-ts-a", "con-ts-b", "con-ts-c", "prior", "greedy", "eps-greedy"):
        with pytest.raises(InputError, match=r"mu is .*\(0, 0.5\)"):
            make_policy(name, env, mu=level)
    with pytest.raises(InputError, match=r"nu is .*\(0, 0.5\)"):
        make_policy("con-ts-b", env, nu=level)


def test_the_default_nu_is_mu_times_the_least_prior_mass_and_options_change_it():
    env = tight_env(days=30, prior=[0.02, 0.18] + [0.1] * 8)

    def played(name, **options):
        return actions(episode(env, make_policy(name, env, **options)))

    np.testing.assert_array_equal(played("con-ts-b"), played("con-ts-b", nu=0.05 * 0.02))
    np.testing.assert_array_equal(played("con-ts-b:nu=0.2"), played("con-ts-b", nu=0.2))
    assert not np.array_equal(played("con-ts-b"), played("con-ts-b", nu=0.2))


def test_the_tariffs_are_flat_and_dear_in_the_evening():
    env = tight_env(days=3)
    prices = env.unwrapped.scenario.prices
    assert np.ptp(prices[actions(episode(env, make_policy("flat", env)))]) == 0
    tariff = prices[actions(episode(env, make_policy("tou", env)))]
    assert (tariff == [0.1, 0.1, 0.1, 0.1, 0.2, 0.1]).all()


def test_ucb_tries_every_price_once_and_then_beats_random_prices():
    env = small_env(days=120, targets_kw=[[0, 4, 1]], size=[0, 1, 1, 0, 1])
    history, random = (episode(env, make_policy(name, env)) for name in ("ucb", "random"))
    assert (np.arange(8) == np.sort(actions(history)[:8], axis=0).T).all()
    assert scores(history, "regret")[60:].mean() < 0.3 * scores(random, "regret")[60:].mean()


def test_eps_greedy_leaves_the_greedy_plan_as_often_as_epsilon_says():
    env = tight_env(days=150, candidates=tight_env().unwrapped.scenario.candidates[:1], prior=())
    assert not scores(episode(env, make_policy("greedy", env)), "suboptimal_nodes").any()
    strays = scores(episode(env, make_policy("eps-greedy", env, epsilon=0.3)), "suboptimal_nodes")
    assert strays.mean() / 4 == pytest.approx(0.3 * 63 / 64, abs=0.07)
