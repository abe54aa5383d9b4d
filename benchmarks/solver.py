"""The fast solver against HiGHS, on days from real runs on which limits bind."""

from collections.abc import Iterator
from unittest import mock

import numpy as np

from contsrtp_agents import evaluate
from contsrtp_agents.planning import planner
from contsrtp_agents.planning.exact import solve_exact
from contsrtp_agents.planning.problem import Decision, Problem, excess
from contsrtp_agents.planning.solver import solve_fast

from .timing import Row, duration, faster, in_turns, seconds

POLICIES, SEEDS, DAYS_PER_RUN = ("con-ts-a", "con-ts-b", "con-ts-c"), range(6), 6


def against_highs() -> Iterator[Row]:
    problems = [problem for seed in SEEDS for name in POLICIES for problem in _days(name, seed)]
    fast, exact = [solve_fast(problem) for problem in problems], []
    ours = np.array([in_turns(lambda p=p: solve_fast(p), rounds=3)[0] for p in problems])
    peer = np.array([seconds(lambda p=p: exact.append(solve_exact(p))) for p in problems])
    pairs = [(found, best) for found, best in zip(fast, exact, strict=True) if best.feasible]
    solved = sum(found.feasible for found, _ in pairs)
    gap = 100 * np.array([found.cost / best.cost - 1 for found, best in pairs if found.feasible])
    proven = 100 * np.mean([f.cost / f.lower_bound - 1 for f, _ in pairs if f.feasible])

    yield faster(
        f"A decision, mean of {len(problems)} days", ours.mean(), "HiGHS", peer.mean(), 300
    )
    medians = duration(np.median(ours)), f"HiGHS: {duration(np.median(peer))}"
    yield Row("The same, median day", *medians, f"{np.median(peer / ours):.0f} × faster", "", None)
    found = f"{solved} days", f"HiGHS: {len(pairs)} days", f"{len(pairs) - solved} missed"
    yield Row("Feasible prices found", *found, "0", solved == len(pairs))
    for name, value, most in (("mean", gap.mean(), 0.1), ("worst", gap.max(), 0.5)):
        result = f"{value:.3f} %"
        yield Row(f"Cost above the optimum, {name}", "", "", result, f"≤ {most} %", value <= most)
    yield Row("Cost above its own lower bound, mean", "", "", f"{proven:.2f} %", "", None)


def _days(policy: str, seed: int) -> list[Problem]:
    """Evenly spaced problems among those that reach the solver in a year and have binding limits.

    A problem that the planner remembers does not reach it again.
    """
    binding = []

    def record(problem: Problem) -> Decision:
        if excess(problem, problem.cost.argmin(axis=1)).max() > 0:
            binding.append(problem)
        return solve_fast(problem)

    with mock.patch.dict(planner.SOLVERS, fast=record):
        evaluate([policy], seeds=[seed])
    return [binding[int((k + 0.5) * len(binding) / DAYS_PER_RUN)] for k in range(DAYS_PER_RUN)]
