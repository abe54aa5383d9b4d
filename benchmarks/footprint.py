"""Start-up time and peak memory, each in a process of its own."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import psutil

from .timing import Row, duration, in_turns

_ONE_STEP = """
import gymnasium as gym, contsrtp_env
env = gym.make("ContsRTP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""

_VECTOR_YEAR = """
import gymnasium as gym, contsrtp_env
envs = gym.make_vec("ContsRTP-v0", num_envs={})
envs.reset(seed=0)
actions = envs.action_space.sample()
for _ in range(400):
    kept = envs.step(actions)
"""

_COMMAND = "from contsrtp_agents.cli import main; main()"


def footprint() -> Iterator[Row]:
    ours, peer = in_turns(
        lambda: subprocess.run([sys.executable, "-c", _ONE_STEP], check=True),
        lambda: subprocess.run([sys.executable, "-c", "import gymnasium, numba"], check=True),
        rounds=5,
    )
    times = duration(ours), f"importing Gymnasium and Numba: {duration(peer)}"
    yield Row("Import, make and one step", *times, f"{ours / peer:.1f} ×", "< 1.5 s", ours < 1.5)

    many, one = (_peak_mb(_VECTOR_YEAR.format(envs)) for envs in (1024, 1))
    sizes = f"{many:.0f} MB", f"one env: {one:.0f} MB", f"{many - one:.0f} MB added"
    yield Row("Peak memory of 1,024 envs", *sizes, "< 200 MB", many - one < 200)

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        peak = _peak_mb(_COMMAND, "run", "--seeds", "10", "--days", "365", "--out", folder)
        taken = time.perf_counter() - start
    yield Row("The demo, on all cores", duration(taken), "", "", "< 120 s", taken < 120)
    yield Row("Its peak memory, all processes", f"{peak:.0f} MB", "", "", "< 1 GB", peak < 1000)


def _peak_mb(program: str, *arguments: str) -> float:
    """The largest resident memory of a Python program and its children, sampled as it runs."""
    command, peak = [sys.executable, "-c", program, *arguments], 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:  # One of them ended between two looks.
                continue
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return peak / 1e6
