"""Looking down a stack of wrappers."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper

from contsrtp_env.errors import InputError


def layers(env: gym.Env[Any, Any] | VectorEnv[Any, Any, Any]) -> Iterator[Any]:
    """An env's wrappers, outermost first."""
    while isinstance(env, gym.Wrapper | VectorWrapper):
        yield env
        env = env.env


def check_plain_observations(
    reader: str, env: gym.Env[Any, Any] | VectorEnv[Any, Any, Any]
) -> None:
    """Refuse an env whose observations can no longer be read in real units."""
    for layer in reversed(list(layers(env))):
        transforms = isinstance(layer, gym.ObservationWrapper | VectorObservationWrapper)
        if transforms or layer.observation_space != env.unwrapped.observation_space:
            name = type(layer).__name__
            raise InputError(
                f"{reader} reads the env's own observations, but {name} changes them; put "
                f"{reader} inside it, as in {name}({reader}(env))"
            )
