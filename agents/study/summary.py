"""From days to seeds to means with intervals. A seed is the unit: its days are not independent."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from contsrtp_env.arrays import FloatArray
from contsrtp_env.errors import check_choice

LAST_DAYS = 90
INTERVAL = "_ci95"


def half_width(samples: FloatArray) -> FloatArray:
    """Half of Student's 95 % interval for the mean over axis 0. One sample gives NaN."""
    count = len(samples)
    if count < 2:
        return np.full(samples.shape[1:], np.nan)
    width: FloatArray = stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count)
    return width


def per_seed(daily: pd.DataFrame) -> pd.DataFrame:
    """Each run's totals, indexed by policy and seed."""
    late = daily["day"] > daily["day"].max() - LAST_DAYS
    parts = {}
    for label in daily["policy"].unique():  # One at a time, so no copy of the whole table is made.
        chosen = daily["policy"] == label
        days = daily[chosen]
        by_seed = days.groupby("seed", sort=False)
        parts[label] = pd.DataFrame(
            {
                "regret_pct": _regret_pct(days),
                "regret_last90_pct": _regret_pct(days[late[chosen]]),
                "unsafe_days": by_seed["unsafe"].sum(),
                "violation_days": (days["violations"] > 0).groupby(days["seed"], sort=False).sum(),
                "infeasible_days": by_seed["infeasible"].sum(),
                "total_regret": by_seed["regret"].sum(),
                "total_reward": by_seed["reward"].sum(),
            }
        )
    runs: pd.DataFrame = pd.concat(parts, names=["policy", "seed"])
    return runs


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each policy, from `per_seed`'s table."""
    tables = _by_policy(runs)
    rows = [_mean_and_interval(table) for table in tables.values()]
    return pd.DataFrame(rows, index=pd.Index(list(tables), name="policy"))


def differences(runs: pd.DataFrame, versus: str | None) -> pd.DataFrame:
    """One policy minus another, seed by seed: every pair, or each policy against `versus`."""
    tables = _by_policy(runs)
    if versus is None:
        pairs = [(later, earlier) for earlier, later in itertools.combinations(tables, 2)]
    else:
        check_choice("policy", versus, tables)
        pairs = [(label, versus) for label in tables if label != versus]
    return pd.DataFrame(
        [_mean_and_interval(tables[one].sub(tables[other])) for one, other in pairs],
        index=pd.MultiIndex.from_tuples(pairs, names=["policy", "versus"]),
        columns=list(_mean_and_interval(runs)),
    )


def _by_policy(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = runs.groupby(level="policy", sort=False)
    return {str(label): table.droplevel("policy") for label, table in groups}


def _regret_pct(days: pd.DataFrame) -> "pd.Series[float]":
    """NaN where the oracle's cost is no scale: a negative day could flip it or blow it up."""
    by_seed = days.groupby("seed", sort=False)
    cost = by_seed["oracle_cost"].sum()
    return (
        100 * by_seed["regret"].sum() / cost.where((cost > 0) & (by_seed["oracle_cost"].min() >= 0))
    )


def _mean_and_interval(runs: pd.DataFrame) -> dict[str, float]:
    """A NaN in any seed gives NaN: a mean over the other seeds would be a biased one."""
    values, row = runs.to_numpy(dtype=np.float64), {"seeds": len(runs)}
    for name, mean, width in zip(runs, values.mean(axis=0), half_width(values), strict=True):
        row |= {str(name): mean, f"{name}{INTERVAL}": width}
    return dict(row)
