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
    groups: FloatArray = by_energy.repeat(count, axis=0).reshape(count, len(days), -1).mean(axis=1)
    return groups
