"""A model-free bandit: UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) for each node and target."""

from typing import Any

import numpy as np

from contsrtp_env.arrays import FloatArray, IntArray, Observation
from contsrtp_env.envs.env import ContsRTPEnv
from contsrtp_env.scenarios.scenario import model_of

from .base import BasePolicy


class UpperConfidenceBound(BasePolicy):
    """Tries every price once, in random order, then takes the lowest optimistic mean cost.

    It knows nothing of appliances or of the grid. UCB1 expects costs of about 1, so the bonus is
    scaled by the size of the costs that the node has met under that target.
    """

    def __init__(self, env: ContsRTPEnv, exploration: float) -> None:
        super().__init__(env)
        self._exploration, self._model = exploration, model_of(env.scenario)
        # For each target met: the count and the sum of costs. Shape: (2, customers, prices).
        self._tallies: dict[int, FloatArray] = {}

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._tallies = {}

    def act(self, observation: Observation) -> IntArray:
        count, total = np.stack(self._arms(self._target_kw(observation)), axis=1)
        days, tries = count.sum(axis=1, keepdims=True).clip(1), count.clip(1)
        scale = np.abs(total).sum(axis=1, keepdims=True) / days
        optimistic = total / tries - self._exploration * scale * np.sqrt(2 * np.log(days) / tries)
        untried = np.where(count == 0, self._rng.random(count.shape), np.inf)
        prices = np.where((count == 0).any(axis=1, keepdims=True), untried, optimistic)
        action: IntArray = prices.argmin(axis=1)
        return action

    def update(
        self,
        observation: Observation,
        action: IntArray,
        reward: float,
        next_observation: Observation,
        info: dict[str, Any],
    ) -> None:
        target_kw = self._target_kw(observation)
        posted, load_kw = self._outcome(action, next_observation)
        costs = self._model.objective.realised(load_kw[None], target_kw[None])[0]
        for arms, price, cost in zip(self._arms(target_kw), posted, costs, strict=True):
            arms[0, price] += 1
            arms[1, price] += cost

    def _arms(self, target_kw: FloatArray) -> list[FloatArray]:
        """For each node, a view of its tallies under the scenario's target nearest to today's."""
        profile_kw = target_kw / self._model.population.size[:, None]
        distance = ((profile_kw[:, None] - self.scenario.targets_kw) ** 2).sum(axis=2)
        targets = distance.argmin(axis=1).tolist()
        for target in set(targets) - self._tallies.keys():
            self._tallies[target] = np.zeros((2, self._nodes, len(self.scenario.prices)))
        return [self._tallies[target][:, node] for node, target in enumerate(targets)]
