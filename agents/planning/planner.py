"""From costs and a forecast to the day's prices (Algorithm 1, line 4)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contsrtp_env import Scenario
from contsrtp_env.arrays import FloatArray, IntArray
from contsrtp_env.errors import check_choice

from .forecasts import Forecast, moments
from .limits import LIMITS
from .problem import TOLERANCE, Decision, Problem, excess
from .solver import solve_fast

_ROUNDS = 24
# A first answer stands if its limits moved by less than this many deviations from the guess.
_SETTLED = 0.03


class Chance(NamedTuple):
    """Chance constraints: under `forecast`, no limit is broken more often than `level`."""

    forecast: Forecast
    level: float


def _solve_exact(problem: Problem) -> Decision:
    from .exact import solve_exact  # scipy.optimize is slow to import.

    return solve_exact(problem)


SOLVERS: dict[str, Callable[[Problem], Decision]] = {"fast": solve_fast, "exact": _solve_exact}


class Planner:
    """Chooses prices that meet chance constraints on one scenario's feeder.

    The solver takes each limit's z and bound as given. For Gaussian loads under LinDistFlow they
    are; for a mixture, or with AC losses, they depend a little on the prices. So the planner takes
    them at a guess, solves, checks the answer at its own values, and tightens what fails. The
    decision's `lower_bound` then belongs to the problem that it came from.
    """

    def __init__(self, scenario: Scenario, power_flow: str, solver: str = "fast") -> None:
        self.limits = LIMITS[power_flow](scenario)
        self._solve = SOLVERS[check_choice("solver", solver, SOLVERS)]

    def plan(self, cost: FloatArray, target_kw: FloatArray, chance: Chance | None) -> Decision:
        guess = cost.argmin(axis=1)
        if chance is None:
            least = float(cost.min(axis=1).sum())
            return Decision(guess, True, least, least)
        problem = self.problem(cost, target_kw, chance, guess)
        passed: Decision | None = None
        for attempt in range(_ROUNDS):
            decision = self._solve(problem)
            if attempt == 0 and np.array_equal(decision.prices, guess):
                return decision
            actual = self.problem(cost, target_kw, chance, decision.prices)
            over = excess(actual, decision.prices)
            if over.max() <= TOLERANCE:
                if passed is None or decision.cost < passed.cost:
                    passed = decision._replace(feasible=True)
                if attempt > 0 or not _overcautious(problem, over, chance, decision.prices):
                    break
            elif not decision.feasible and (attempt > 0 or _same(problem, actual)):
                break
            problem = _tightened(problem, actual, over, attempt) if attempt else actual
        return passed or decision._replace(feasible=False)

    def problem(
        self, cost: FloatArray, target_kw: FloatArray, chance: Chance, prices: IntArray
    ) -> Problem:
        """The solver's tables, with the z and bounds that are right at `prices`."""
        forecast, network = chance.forecast, self.limits.network
        bound = self.limits.bound(target_kw, forecast, prices)
        z = forecast.z(network, prices, chance.level, bound)
        return Problem(
            network, cost, forecast.high_kw, forecast.low_kw, forecast.variance_kw2, z, bound
        )


def _same(first: Problem, second: Problem) -> bool:
    return np.array_equal(first.z, second.z) and np.array_equal(first.bound, second.bound)


def _overcautious(assumed: Problem, over: FloatArray, chance: Chance, prices: IntArray) -> bool:
    """Whether a limit that seemed to bind has, by its true `over`, clearly more room."""
    seemed = excess(assumed, prices)
    deviation = moments(chance.forecast, assumed.network, prices)[1]
    step = deviation / assumed.network.unit[:, :, None]
    return bool(((seemed > -step / 4) & (seemed - over > _SETTLED * step)).any())


def _tightened(assumed: Problem, actual: Problem, over: FloatArray, attempt: int) -> Problem:
    """Take the stricter values on the broken limits, with a margin that grows until none is."""
    broken = over > TOLERANCE
    margin = 1e-6 * 2.0**attempt * assumed.network.unit[:, :, None]
    return assumed._replace(
        z=np.where(broken, np.maximum(assumed.z, actual.z), assumed.z),
        bound=np.where(broken, np.minimum(assumed.bound, actual.bound) - margin, assumed.bound),
    )
