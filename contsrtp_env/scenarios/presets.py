"""The named scenarios, and `load_scenario`."""

import dataclasses
import os
from collections.abc import Callable
from functools import cache

from ..errors import check_choice
from . import comed, public_grids
from .scenario import Scenario

ScenarioLike = str | os.PathLike[str] | Scenario

# The first line of each function's docstring is what `contsrtp list` shows.
PRESETS: dict[str, Callable[[], Scenario]] = {
    "comed38": comed.comed38,
    "comed38-120v": comed.comed38_120v,
    "comed38-off-grid": comed.comed38_off_grid,
    "comed38-poisson": comed.comed38_poisson,
    "comed38-drift": comed.comed38_drift,
    "comed38-year": comed.comed38_year,
    "comed38-peak": comed.comed38_peak,
    "ieee33": public_grids.ieee33,
    "cigre-mv": public_grids.cigre_mv,
}


def load_scenario(scenario: ScenarioLike = "comed38") -> Scenario:
    """The scenario for a preset's name, a `Scenario`, or the path of a TOML file."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, os.PathLike) or _names_a_file(scenario):
        from .scenario_file import read_scenario  # It imports this module, and pydantic.

        return read_scenario(scenario)
    return _preset(check_choice("scenario", scenario, PRESETS))


def _names_a_file(name: object) -> bool:
    if not isinstance(name, str) or name in PRESETS:
        return False
    return name.lower().endswith(".toml") or os.path.isfile(name)


@cache
def _preset(name: str) -> Scenario:
    return dataclasses.replace(PRESETS[name](), name=name)
