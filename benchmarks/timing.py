"""Timing a piece of work beside its peers."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool | None  # None where there is no target.


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turns(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each work's median time. They take turns, so that a busy spell slows all of them alike."""
    for work in works:
        work()  # Compiles and warms the caches.
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def cartpole(steps: int) -> Callable[[], None]:
    """Steps of `CartPole-v1`. It is steered, so that resets are too rare to count."""
    env = gym.make("CartPole-v1")

    def work() -> None:
        observation, _ = env.reset(seed=0)
        for _ in range(steps):
            push = 1 if observation.item(2) + observation.item(3) > 0 else 0
            observation, _, terminated, truncated, _ = env.step(push)
            if terminated or truncated:
                observation, _ = env.reset()

    return work


def duration(seconds: float) -> str:
    scale, unit = next(
        (pair for pair in ((1, "s"), (1e3, "ms")) if seconds * pair[0] >= 1), (1e6, "µs")
    )
    return f"{seconds * scale:.3g} {unit}"


def at_most(work: str, ours: float, peer_name: str, peer: float, most: float) -> Row:
    ratio, beside = ours / peer, f"{peer_name}: {duration(peer)}"
    return Row(work, duration(ours), beside, f"{ratio:.2f} ×", f"≤ {most:g} ×", ratio <= most)


def faster(work: str, ours: float, peer_name: str, peer: float, least: float | None = None) -> Row:
    ratio, beside = peer / ours, f"{peer_name}: {duration(peer)}"
    result = f"{ratio:,.{int(ratio < 100)}f} × faster"
    target, met = ("", None) if least is None else (f"≥ {least:,g} ×", ratio >= least)
    return Row(work, duration(ours), beside, result, target, met)
