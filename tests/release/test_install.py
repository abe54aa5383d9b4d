"""What a user gets in a new venv, from a wheel and from git. Run by `make release-check`."""

import csv
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

pytestmark = pytest.mark.release

ROOT = Path(__file__).parents[2]
PACKAGES = {"contsrtp_env": "contsrtp_env", "agents": "contsrtp_agents"}


def run(*command, folder, status=0):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Install(NamedTuple):
    venv: Path
    folder: Path

    def python(self, code, status=0):
        return run(self.venv / "bin/python", "-I", "-c", code, folder=self.folder, status=status)

    def contsrtp(self, arguments, status=0):
        command = self.venv / "bin/contsrtp"
        return run(command, *arguments.split(), folder=self.folder, status=status)

    @property
    def site_packages(self):
        (folder,) = self.venv.glob("lib/python*/site-packages")
        return folder


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the checkout as it is now, since a build leaves litter where it runs."""
    folder = tmp_path_factory.mktemp("source")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run("git", "init", folder=folder)
    run("git", f"--git-dir={folder / '.git'}", f"--work-tree={ROOT}", "add", ".", folder=ROOT)
    run("git", "checkout-index", "--all", folder=folder)
    run("git", *author, "commit", "--no-gpg-sign", "-m", "Snapshot", folder=folder)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def install(request, source, tmp_path_factory):
    venv, folder = tmp_path_factory.mktemp("venv"), tmp_path_factory.mktemp("user")
    if request.param == "wheel":
        # The wheel is built from the source archive, so this checks both.
        dist = tmp_path_factory.mktemp("dist")
        run(sys.executable, "-m", "build", "--outdir", dist, folder=source)
        (requirement,) = dist.glob("*.whl")
    else:
        requirement = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "venv", venv, folder=folder)
    run(venv / "bin/pip", "install", "--no-compile", requirement, folder=folder)
    return Install(venv, folder)


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in files if "__pycache__" not in path.parts}


@pytest.mark.parametrize(("folder", "package"), PACKAGES.items())
def test_every_module_data_file_and_template_is_installed(install, source, folder, package):
    installed = files_in(install.site_packages / package)
    assert installed == files_in(source / folder)
    assert Path("py.typed") in installed


def test_only_the_two_packages_are_installed_at_the_top_level(install):
    (record,) = install.site_packages.glob("contsrtp-*.dist-info/RECORD")
    tops = {line.partition("/")[0] for line in record.read_text().splitlines()}
    assert tops == {*PACKAGES.values(), record.parent.name, ".."}  # The command is in ../bin.


@pytest.mark.parametrize("module", ["agents", "torch", "stable_baselines3", "distributed"])
def test_the_core_comes_without(install, module):
    assert f"No module named '{module}'" in install.python(f"import {module}", status=1).stderr


def test_the_env_steps_with_no_import(install):
    done = install.python(
        "import gymnasium as gym\n"
        "env = gym.make('contsrtp_env:ContsRTP-v0')\n"
        "env.reset(seed=0)\n"
        "print(env.step(env.action_space.sample())[4]['voltage_pu'].shape)"
    )
    assert done.stdout.strip() == "(37, 6)"


def test_the_agents_are_imported_from_the_venv(install):
    done = install.python("import contsrtp_agents; print(contsrtp_agents.__file__)")
    assert Path(done.stdout.strip()).is_relative_to(install.site_packages)


def test_a_study_runs_and_writes_its_report(install):
    install.contsrtp("run --policies oracle,ts,con-ts-b --seeds 2 --days 15 --jobs 1 --out study")
    with (install.folder / "study/summary.csv").open() as file:
        regret = {row["policy"]: float(row["regret_pct"]) for row in csv.DictReader(file)}
    assert regret["oracle"] == 0 < regret["con-ts-b"]
    assert "con-ts-b" in (install.folder / "study/report.html").read_text(encoding="utf-8")
    assert (install.folder / "study/figures/ac_check.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_scenario_file_is_written_and_read(install):
    install.contsrtp("init mine.toml")
    assert "nodes" in install.contsrtp("check mine.toml").stdout


@pytest.mark.parametrize(
    ("command", "extra"),
    [("train ppo --out model", "rl"), ("run --scheduler tcp://127.0.0.1:1 --out far", "cluster")],
)
def test_a_command_that_needs_an_extra_says_what_to_install(install, command, extra):
    message = install.contsrtp(command, status=1).stderr
    assert f'pip install ".[{extra}]"' in message
    assert "Traceback" not in message


@pytest.mark.parametrize(
    "code",
    [
        "from contsrtp_agents.rl import train",
        "from contsrtp_agents.rl import record_dataset; record_dataset('a/b-v0', 'flat')",
        "from contsrtp_env import parallel_env; parallel_env()",
    ],
)
def test_a_function_that_needs_the_rl_extra_says_what_to_install(install, code):
    assert 'pip install ".[rl]"' in install.python(code, status=1).stderr
