"""Each schedule against an optimiser that works from the appliance's description alone."""

import itertools
import math

import numpy as np
import pytest
from builders import seeds
from hypothesis import example, given, settings
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from contsrtp_env import EvCharging, Interruptible, NonInterruptible, Thermostatic, load_scenario
from contsrtp_env.errors import InputError

SLOT_COUNTS = [1, 2, 3, 5, 6, 7, 12, 24, 36]


def random_prices(rng, count=3):
    """Half the time there are two levels, so that ties are common."""
    shape = (count, rng.choice(SLOT_COUNTS))
    return rng.choice([0.1, 0.3], shape) if rng.random() < 0.5 else rng.uniform(0.02, 1, shape)


def random_window(rng, longest=24):
    start, length = int(rng.integers(24)), int(rng.integers(1, longest + 1))
    return {"start_hour": start, "end_hour": (start + length) % 24}, length


def window_ticks(appliance, slots):
    """The slot of each tick of the window, in order. A tick lasts 1/slots h; a slot has 24."""
    hours = [appliance.start_hour % 24]
    while (hours[-1] + 1) % 24 != appliance.end_hour % 24:
        hours.append((hours[-1] + 1) % 24)
    return np.array([(hour * slots + tick) // 24 for hour in hours for tick in range(slots)])


def first_cheapest(appliance, hourly_plans_kw, price):
    """Try every plan, in the order given."""
    slots = len(price)
    ticks = window_ticks(appliance, slots)
    tick_kw = np.repeat(hourly_plans_kw, slots, axis=1)
    costs = tick_kw @ price[ticks]
    best = np.flatnonzero(costs <= costs.min() + 1e-9)[0]
    return np.bincount(ticks, tick_kw[best], slots) / 24


def best_charging(car, price):
    """One LP finds the least cost; a second, the earliest plan at that cost."""
    slots = len(price)
    ticks = window_ticks(car, slots)
    need = {"A_eq": [np.ones(len(ticks)) / slots], "b_eq": [car.energy_kwh]}
    cost = linprog(price[ticks], bounds=(0, car.max_kw), **need).fun
    order = np.arange(len(ticks))
    plan = linprog(order, [price[ticks]], [cost + 1e-9], bounds=(0, car.max_kw), **need).x
    return np.bincount(ticks, plan, slots) / 24


def best_switching(load, price):
    window = len(window_ticks(load, 1))
    on = list(itertools.combinations(range(window), load.hours))  # The earliest come first.
    return first_cheapest(load, load.power_kw * np.eye(window)[on, :].sum(axis=1), price)


def best_start(load, price):
    spare = len(window_ticks(load, 1)) - len(load.profile_kw)
    plans = [np.pad(load.profile_kw, (wait, spare - wait)) for wait in range(spare + 1)]
    return first_cheapest(load, np.array(plans), price)


def slot_ambient_c(unit, slots):
    return np.broadcast_to(unit.ambient_c, 24).repeat(slots).reshape(slots, 24).mean(axis=1)


def temperature_lp(unit, price):
    """The LP over powers and end-of-slot temperatures, with one equation for each slot."""
    slots, middle_c = len(price), (unit.low_c + unit.high_c) / 2
    kept = math.exp(-24 / slots / unit.time_constant_h)
    gain = (1 - kept) * unit.c_per_kwh * unit.time_constant_h
    steps = np.hstack([-gain * np.eye(slots), np.eye(slots) - kept * np.eye(slots, k=-1)])
    given_c = (1 - kept) * slot_ambient_c(unit, slots) + kept * middle_c * np.eye(slots)[0]
    last = (middle_c, unit.high_c) if unit.c_per_kwh > 0 else (unit.low_c, middle_c)
    bounds = [(0, unit.max_kw)] * slots + [(unit.low_c, unit.high_c)] * (slots - 1) + [last]
    return linprog(np.pad(price, (0, slots)), A_eq=steps, b_eq=given_c, bounds=bounds)


def random_thermostat(rng, time_constant_h):
    sign, low_c = rng.choice([-1, 1]), rng.uniform(0, 50)
    band_c, gap_c = rng.uniform(1, 8), rng.uniform(3, 25)
    return Thermostatic(
        name="unit",
        max_kw=rng.uniform(0.9, 4),
        time_constant_h=time_constant_h,
        c_per_kwh=sign * gap_c / time_constant_h,
        ambient_c=tuple(low_c + band_c / 2 - sign * gap_c * rng.uniform(-0.2, 1.5, 24)),
        low_c=low_c,
        high_c=low_c + band_c,
    )


@settings(max_examples=25)
@given(seeds)
def test_a_car_takes_the_earliest_of_the_cheapest_plans(seed):
    rng = np.random.default_rng(seed)
    (window, length), max_kw, prices = random_window(rng), rng.uniform(1, 11), random_prices(rng, 2)
    energy_kwh = max_kw * length * min(1, rng.uniform(0.02, 1.1))
    car = EvCharging(name="car", energy_kwh=energy_kwh, max_kw=max_kw, **window)
    best = [best_charging(car, price) for price in prices]
    np.testing.assert_allclose(car.schedule_kw(prices), best, atol=1e-5)


@given(seeds)
def test_an_interruptible_load_takes_the_earliest_of_the_cheapest_hours(seed):
    rng = np.random.default_rng(seed)
    (window, length), prices = random_window(rng, longest=13), random_prices(rng)
    load = Interruptible(name="pump", power_kw=1.7, hours=rng.integers(length) + 1, **window)
    best = [best_switching(load, price) for price in prices]
    np.testing.assert_allclose(load.schedule_kw(prices), best, atol=1e-9)


@given(seeds)
def test_a_block_takes_the_earliest_of_the_cheapest_starts(seed):
    rng = np.random.default_rng(seed)
    (window, length), prices = random_window(rng), random_prices(rng)
    profile_kw = (*rng.choice([0, 0.7, 2], rng.integers(min(length, 6))), 1.1)
    load = NonInterruptible(name="kiln", profile_kw=profile_kw, **window)
    best = [best_start(load, price) for price in prices]
    np.testing.assert_allclose(load.schedule_kw(prices), best, atol=1e-9)


@pytest.mark.parametrize("time_constant_h", [0.1, 0.4, 2, 12, 200])
@given(seeds)
@example(seed=888)  # Rounding noise is left over that only a long-past slot could make up.
def test_a_thermostat_solves_its_lp_or_is_refused_when_there_is_no_solution(time_constant_h, seed):
    rng = np.random.default_rng(seed)
    unit, prices = random_thermostat(rng, time_constant_h), random_prices(rng, 2)
    solutions = [temperature_lp(unit, price) for price in prices]
    if solutions[0].success:
        best = [solution.x[: prices.shape[1]] for solution in solutions]
        np.testing.assert_allclose(unit.schedule_kw(prices), best, atol=1e-5)
    else:
        with pytest.raises(InputError, match=r"'unit': it cannot keep .* raise max_kw"):
            unit.schedule_kw(prices)


def test_a_thermostat_heats_early_when_the_saving_just_pays_for_the_loss():
    heater = {"max_kw": 9, "c_per_kwh": 1, "ambient_c": 10, "low_c": 18, "high_c": 22}
    unit = Thermostatic(name="heater", time_constant_h=12 / math.log(2), **heater)
    tied, early, late = unit.schedule_kw(np.array([[0.1, 0.2], [0.1, 0.21], [0.1, 0.19]]))
    np.testing.assert_allclose(tied, early)
    assert tied[0] > late[0]


def test_every_default_appliance_runs_its_optimum():
    scenario = load_scenario("comed38")
    best = {
        EvCharging: best_charging,
        Interruptible: best_switching,
        NonInterruptible: best_start,
        Thermostatic: lambda unit, price: temperature_lp(unit, price).x[:6],
    }
    assert {type(appliance) for appliance in scenario.appliances} == set(best)
    for appliance in scenario.appliances:
        prices = scenario.prices[:: 7 if isinstance(appliance, EvCharging | Thermostatic) else 3]
        expected = [best[type(appliance)](appliance, price) for price in prices]
        np.testing.assert_allclose(
            appliance.schedule_kw(prices), expected, atol=1e-5, err_msg=appliance.name
        )


def test_default_thermostats_stay_in_their_bands_when_the_heat_equation_is_integrated():
    scenario = load_scenario("comed38")
    for unit in (item for item in scenario.appliances if isinstance(item, Thermostatic)):
        power_kw = unit.schedule_kw(scenario.prices)
        middle_c = (unit.low_c + unit.high_c) / 2
        temperature_c = np.full(len(power_kw), middle_c)

        def warming(hour, now_c, ambient_c, kw, unit=unit):
            return (ambient_c - now_c) / unit.time_constant_h + unit.c_per_kwh * kw

        for inputs in zip(slot_ambient_c(unit, 6), power_kw.T, strict=True):
            temperature_c = solve_ivp(warming, (0, 4), temperature_c, args=inputs, rtol=1e-9).y[
                :, -1
            ]
            assert unit.low_c - 1e-4 <= temperature_c.min(), unit.name
            assert temperature_c.max() <= unit.high_c + 1e-4, unit.name
        assert ((temperature_c - middle_c) * np.sign(unit.c_per_kwh)).min() > -1e-4, unit.name


def test_earliest_is_counted_from_the_start_of_a_window_that_runs_past_midnight():
    car = EvCharging(name="car", energy_kwh=12, max_kw=2, start_hour=20, end_hour=8)
    np.testing.assert_allclose(car.schedule_kw(np.ones((1, 6))), [[1, 0, 0, 0, 0, 2]])


def test_schedules_do_not_depend_on_the_unit_or_the_type_of_the_prices():
    scenario = load_scenario("comed38")
    cents = np.rint(100 * scenario.prices).astype(int)
    for appliance in scenario.appliances:
        np.testing.assert_allclose(
            appliance.schedule_kw(cents), appliance.schedule_kw(scenario.prices), atol=1e-9
        )


HEATER = {"max_kw": 3, "time_constant_h": 9, "c_per_kwh": 1, "ambient_c": 5, "low_c": 18}
HEATER["high_c"] = 22
NIGHT = {"start_hour": 22, "end_hour": 2}


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        (EvCharging, {"energy_kwh": 30, "max_kw": 3, **NIGHT}, "needs 10 h.*has 4 h.*raise max_kw"),
        (EvCharging, {"energy_kwh": math.nan, "max_kw": 3}, "energy_kwh is nan"),
        (EvCharging, {"energy_kwh": 3, "max_kw": 0}, "max_kw is 0"),
        (EvCharging, {"energy_kwh": 3, "max_kw": 3, "start_hour": 6.5}, "start_hour.*whole"),
        (EvCharging, {"energy_kwh": 3, "max_kw": 3, "beta": -1}, "beta is -1"),
        (Interruptible, {"power_kw": 1, "hours": 5, **NIGHT}, "needs 5 h.*lower hours"),
        (NonInterruptible, {"profile_kw": (1,) * 5, **NIGHT}, "needs 5 h.*shorten profile_kw"),
        (NonInterruptible, {"profile_kw": (1, -1)}, "none below 0"),
        (Thermostatic, HEATER | {"high_c": 17}, "high_c is 17"),
        (Thermostatic, HEATER | {"c_per_kwh": 0}, "positive number to heat"),
        (Thermostatic, HEATER | {"ambient_c": (1, 2)}, "one an hour"),
    ],
)
def test_an_impossible_appliance_is_refused_by_name(kind, fields, message):
    with pytest.raises(InputError, match=f"appliance 'mine': .*{message}"):
        kind(name="mine", **fields)
