"""Wrappers that turn broken limits into a penalty on the reward."""

from typing import Any, SupportsFloat

import gymnasium as gym
from gymnasium.vector import VectorEnv, VectorWrapper

from ..errors import check_number


class CostPenalty(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Subtracts `weight * info["cost"]` from the reward. `weight` may be changed at any time."""

    def __init__(self, env: gym.Env[Any, Any], weight: float) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, weight=weight)
        super().__init__(env)
        self.weight = check_number("weight", weight, 0, ends="[)")

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) - self.weight * info["cost"], terminated, truncated, info


class VectorCostPenalty(VectorWrapper):
    """`CostPenalty` for a vector env, under any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any], weight: float) -> None:
        super().__init__(env)
        self.weight = check_number("weight", weight, 0, ends="[)")

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(actions)
        # An env that has just been reset has a cost of 0, and its last day is in `final_info`.
        cost = info.get("cost", 0.0) + info.get("final_info", {}).get("cost", 0.0)
        return observation, reward - self.weight * cost, terminated, truncated, info
