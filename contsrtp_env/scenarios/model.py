"""The working parts behind a scenario's fields: the place where a name becomes an object."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..customers.population import POPULATIONS, Population
from ..customers.priors import ContinuousPrior, FinitePrior, Prior
from ..errors import InputError, check_choice
from .objectives import Objective, make_objective
from .weather import WEATHERS, Weather

if TYPE_CHECKING:
    from .scenario import Scenario


class Model(NamedTuple):
    population: Population  # The customers as they really behave.
    truth: Prior  # Where θ* is drawn from.
    weather: Weather
    objective: Objective
    kvar_per_kw: float  # The flexible load's reactive power per unit of active power.


def build_model(scenario: "Scenario") -> Model:
    size = scenario.size[scenario.customer_nodes]
    schedules_kw = np.stack([a.schedule_kw(scenario.prices) for a in scenario.appliances], axis=1)
    if not schedules_kw.any(axis=(1, 2)).all():
        raise InputError("no appliance ever uses power; add one that does, or narrow a band")
    beta = np.array([appliance.beta for appliance in scenario.appliances], dtype=np.float64)
    population = POPULATIONS[check_choice("counts", scenario.counts, POPULATIONS)](
        size, scenario.prices, schedules_kw, beta, scenario.sigma
    )
    truths: dict[str, Prior] = {
        "candidates": FinitePrior(scenario.candidates, scenario.prior),
        "continuous": ContinuousPrior(scenario.prices),
    }
    weather = WEATHERS[check_choice("weather", scenario.weather, WEATHERS)]
    return Model(
        population=population,
        truth=truths[scenario.truth],
        weather=weather(len(scenario.targets_kw), len(size)),
        objective=make_objective(scenario.objective, population),
        kvar_per_kw=math.tan(math.acos(scenario.power_factor)),
    )
