"""Reinforcement learning: wrappers, trainers, and trained models as policies.

Names are imported on first use, so the plain Gymnasium wrappers work without the `rl` extra.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from contsrtp_env.extras import rl_extra

if TYPE_CHECKING:
    from .belief import AppendBelief, VectorAppendBelief
    from .lagrangian import LagrangianPPO
    from .offline import record_dataset
    from .per_node import VecPerNode
    from .regret_info import RegretInfo
    from .shared_network import SharedNetworkPolicy
    from .trained_model import TrainedModel
    from .training import train
    from .vec_env import NativeVecEnv

__all__ = [
    "AppendBelief",
    "LagrangianPPO",
    "NativeVecEnv",
    "RegretInfo",
    "SharedNetworkPolicy",
    "TrainedModel",
    "VecPerNode",
    "VectorAppendBelief",
    "record_dataset",
    "train",
]

_MODULES = {
    "AppendBelief": "belief",
    "LagrangianPPO": "lagrangian",
    "NativeVecEnv": "vec_env",
    "RegretInfo": "regret_info",
    "SharedNetworkPolicy": "shared_network",
    "TrainedModel": "trained_model",
    "VecPerNode": "per_node",
    "VectorAppendBelief": "belief",
    "record_dataset": "offline",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with rl_extra(name):
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
