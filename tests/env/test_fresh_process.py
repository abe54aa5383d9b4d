"""What only a new process can show."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import contsrtp_env

A_FEW_DAYS = """
import hashlib, json, sys
import gymnasium as gym

digest = hashlib.sha256()
for power_flow in sys.argv[1:]:
    env = gym.make("contsrtp_env:ContsRTP-v0", power_flow=power_flow, render_mode="ansi")
    envs = gym.make_vec("contsrtp_env:ContsRTP-v0", 64, power_flow=power_flow)
    for one in (env, envs):
        one.reset(seed=0)
        one.action_space.seed(0)
        for _ in range(3):
            observation, reward, _, _, info = one.step(one.action_space.sample())
            digest.update(observation.tobytes() + info["voltage_pu"].tobytes())
            digest.update(repr(reward).encode())
    digest.update(env.render().encode())
package = sys.modules["contsrtp_env"].__file__
print(json.dumps({"digest": digest.hexdigest(), "modules": list(sys.modules), "package": package}))
"""


def run(*power_flows, folder=None, **variables):
    done = subprocess.run(
        [sys.executable, "-c", A_FEW_DAYS, *power_flows],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def with_threads(count):
    libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    return run("lindistflow", "ac", **{f"{name}_NUM_THREADS": str(count) for name in libraries})


@pytest.fixture(scope="module")
def one_thread():
    return with_threads(1)


def test_making_and_stepping_need_no_import_and_load_no_heavy_library(one_thread):
    heavy = {"pandapower", "pandas", "matplotlib", "torch", "scipy.stats", "contsrtp_agents"}
    assert not heavy & set(one_thread["modules"])


def test_results_do_not_depend_on_the_number_of_threads(one_thread):
    assert with_threads(4)["digest"] == one_thread["digest"]


def test_it_works_where_compiled_code_cannot_be_saved(tmp_path):
    package = tmp_path / "contsrtp_env"
    source = Path(contsrtp_env.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in the place of each cache folder stops everyone.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere, before = str(package / "__pycache__"), sorted(tmp_path.rglob("*"))
    caches = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    result = run("lindistflow", folder=tmp_path, **caches)
    assert Path(result["package"]).parent == package
    assert result["digest"] == run("lindistflow")["digest"]
    assert sorted(tmp_path.rglob("*")) == before
