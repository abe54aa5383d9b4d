"""ContsRTP's world: feeders, customers, scenarios and the Gymnasium envs.

Importing this package registers the env ids.
"""

import gymnasium as _gym

from .customers.appliances import EvCharging, Interruptible, NonInterruptible, Thermostatic
from .envs.observation import ObservationLayout
from .errors import ContsRTPError
from .grid.feeder import Feeder
from .grid.power_flow import ac_power_flow, lindistflow
from .scenarios.presets import load_scenario
from .scenarios.scenario import Scenario

__all__ = [
    "ContsRTPError",
    "EvCharging",
    "Feeder",
    "Interruptible",
    "NonInterruptible",
    "ObservationLayout",
    "Scenario",
    "Thermostatic",
    "ac_power_flow",
    "lindistflow",
    "load_scenario",
]

# The env checks the order of calls and its actions itself, with errors that name the cure.
_gym.register(
    "ContsRTP-v0",
    entry_point="contsrtp_env.envs.env:ContsRTPEnv",
    vector_entry_point="contsrtp_env.envs.vector:ContsRTPVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
