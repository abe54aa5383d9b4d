"""Typical days, and max-min fair shares against linear programs."""

import numpy as np
import pytest
from builders import feeds, random_feeder, seeds, small_scenario
from hypothesis import given, settings, strategies
from scipy.optimize import linprog

from contsrtp_env import lindistflow
from contsrtp_env.errors import InputError
from contsrtp_env.scenarios.sizing import fair_shares_kw
from contsrtp_env.scenarios.solar import greensboro_year, typical_days


def test_typical_days_average_equal_groups_in_order_of_energy():
    days = np.array([[9, 1], [0, 1], [3, 3], [2, 0], [20, 0]], dtype=float)
    # The middle day counts half for each group.
    expected = [[(0 + 2 + 1.5) / 2.5, (1 + 0 + 1.5) / 2.5], [(1.5 + 9 + 20) / 2.5, (1.5 + 1) / 2.5]]
    np.testing.assert_allclose(typical_days(days, 2), expected)


@given(seeds, strategies.integers(1, 40), strategies.integers(1, 15))
def test_typical_days_keep_the_mean_profile(seed, days, count):
    year = np.random.default_rng(seed).random((days, 4))
    typical = typical_days(year, count)
    assert len(typical) == min(count, days)
    np.testing.assert_allclose(typical.mean(axis=0), year.mean(axis=0))
    assert (np.diff(typical.sum(axis=1)) >= 0).all()


@pytest.mark.parametrize("slots", [1, 5, 6, 48])
def test_the_solar_year_keeps_each_days_energy_in_any_slots(slots):
    hourly = greensboro_year(24)
    assert hourly.shape == (365, 24)
    assert hourly.mean(axis=0).argmax() in (11, 12)
    np.testing.assert_allclose(greensboro_year(slots).mean(axis=1), hourly.mean(axis=1))


def max_min_by_lp(use, room, weight):
    """Raise a common level as far as it goes, fix the nodes that cannot pass it, and repeat."""
    fixed, each = dict.fromkeys(np.flatnonzero(weight == 0), 0.0), np.eye(len(weight))
    while free := [node for node in range(len(weight)) if node not in fixed]:
        bounds = [(fixed.get(node, 0), fixed.get(node)) for node in range(len(weight))]
        rows = np.block([[use, np.zeros((len(use), 1))], [-each[free], weight[free, None]]])
        limits = np.concatenate([room, np.zeros(len(free))])
        solved = linprog([*0 * weight, -1], rows, limits, bounds=[*bounds, (0, None)])
        # A node whose row has a price cannot grow without lowering the level.
        for node, price in zip(free, solved.ineqlin.marginals[len(use) :], strict=True):
            if price < -1e-9:
                fixed[node] = solved.x[-1] * weight[node] * (1 - 1e-10)
    return [fixed[node] for node in range(len(weight))]


@settings(max_examples=25)
@given(seeds, strategies.integers(1, 8))
def test_fair_shares_are_the_max_min_solution(seed, nodes):
    rng = np.random.default_rng(seed)
    r_ohm, x_ohm = rng.uniform(5, 40, (2, nodes)) * (rng.random(nodes) < 0.8)
    plain = {"nominal_kv": 11, "no_load_pu": 1, "shunt_kw": 0, "shunt_kvar": 0}
    feeder = random_feeder(rng, nodes, r_ohm=r_ohm, x_ohm=x_ohm, **plain)
    weight = np.append(rng.choice([0, 1, 2.5], nodes - 1), 1)
    scenario = small_scenario(feeder=feeder, size=weight, fixed_kw=0, fixed_kvar=0)
    below, drop = feeds(feeder.parent), 2 * (r_ohm + np.tan(np.arccos(0.95)) * x_ohm) / 11**2
    use = np.vstack([below, below.T * drop @ below])
    room = np.concatenate([0.95 * feeder.s_max_kva, np.full(nodes, 1000 * (1 - 0.95**2))])
    expected = max_min_by_lp(use, room, weight)
    np.testing.assert_allclose(fair_shares_kw(scenario), expected, rtol=1e-5)


def test_fair_shares_beside_fixed_load_just_reach_a_limit():
    scenario = small_scenario()
    shares_kw = fair_shares_kw(scenario)[:, None]
    q_kvar = scenario.fixed_kvar + np.tan(np.arccos(0.95)) * shares_kw
    flow = lindistflow(scenario.feeder, scenario.fixed_kw + shares_kw, q_kvar)
    assert max(flow.line_loading.max(), 0.95 / flow.voltage_pu.min()) == pytest.approx(1)


def test_a_feeder_with_no_room_has_no_shares():
    with pytest.raises(InputError, match="at a limit before any flexible load"):
        fair_shares_kw(small_scenario(fixed_kw=40))
