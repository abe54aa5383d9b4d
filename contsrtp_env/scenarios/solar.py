"""Solar targets: the year that ships with the package, and typical days made from any year."""

from importlib.resources import files

import numpy as np

from ..arrays import FloatArray


def greensboro_year(slots: int = 6) -> FloatArray:
    """A typical year's irradiance in W/m², as the mean of each slot. Shape: (365, slots)."""
    with (files("contsrtp_env.data") / "greensboro_ghi.csv").open() as file:
        hourly = np.loadtxt(file, delimiter=",", skiprows=1, usecols=3).reshape(-1, 24)
    means: FloatArray = hourly.repeat(slots, axis=1).reshape(-1, slots, 24).mean(axis=2)
    return means


def typical_days(days: FloatArray, count: int = 10) -> FloatArray:
    """Sort days by energy and average them in `count` equal groups, dullest first.

    A day on the edge of two groups counts in part for each, so a uniform draw of a group has
    exactly the mean of the days. With fewer days than groups, each day is its own group.
    """
    count = min(count, len(days))
    by_energy = days[np.argsort(days.sum(axis=1), kind="stable")]
    groups = np.empty((count, days.shape[1]))
    for group in range(count):
        # In units of 1/count of a day, every edge is a whole number.
        start, end = group * len(days), (group + 1) * len(days)
        members = np.arange(start // count, -(-end // count))
        share = np.minimum(end, (members + 1) * count) - np.maximum(start, members * count)
        groups[group] = (share[:, None] * by_energy[members]).sum(axis=0) / len(days)
    return groups
