"""`contsrtp train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from contsrtp_env.extras import rl_extra

from ..policies.registry import POLICIES


def train(
    algorithm: Annotated[str, typer.Argument(help="ppo, ppo-lagrangian, sac or dqn.")],
    out: Annotated[Path, typer.Option(help="The folder for the model and its learning curve.")],
    steps: Annotated[
        int | None,
        typer.Option(help="How many days to simulate.  [default: as tuned; a few minutes]"),
    ] = None,
    scenario: Annotated[str, typer.Option(help="A preset's name or a TOML file.")] = "comed38",
    seed: Annotated[int, typer.Option(help="The same seed gives the same model.")] = 0,
    days: Annotated[int, typer.Option(help="The length of a training episode.")] = 365,
    power_flow: Annotated[str, typer.Option(help="lindistflow or ac.")] = "lindistflow",
    budget: Annotated[
        float | None,
        typer.Option(help="For ppo-lagrangian: broken limits a day to aim for.  [default: 0.2]"),
    ] = None,
    checkpoints: Annotated[
        int, typer.Option(help="Also keep this many earlier models: at 1/2 of the steps, 1/4, ...")
    ] = 0,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a model in that folder.")
    ] = False,
) -> None:
    """Train an RL agent, and save it for `contsrtp run --policies DIR`."""
    with rl_extra("contsrtp train"):
        from ..rl import training  # PyTorch takes seconds to import.

    trained = training.train(
        algorithm,
        scenario,
        steps=steps,
        seed=seed,
        days=days,
        power_flow=power_flow,
        budget=budget,
        out=out,
        overwrite=overwrite,
        checkpoints=checkpoints,
        progress=True,
    )
    used = trained.about["training"]
    name = f"./{out}" if str(out) in POLICIES else str(out)
    command = ["contsrtp", "run", "--scenario", scenario, "--policies", f"con-ts-b,{name}"]
    print(f"Trained on {used['simulated_days']:,} days in {used['cpu_seconds']:,.0f} CPU seconds.")
    print(f"Model:    {out}\nScore it: {shlex.join(command)}")
