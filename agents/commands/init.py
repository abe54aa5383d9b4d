"""`contsrtp init`."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from contsrtp_env.errors import InputError


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario file to start from. It runs as it is."""
    if file.is_dir():
        file /= "scenario.toml"
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} does not end in .toml; give a name such as scenario.toml")
    example = (files("contsrtp_env.data") / "example_scenario.toml").read_bytes()
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with file.open("xb") as target:
            target.write(example)
    except FileExistsError:
        raise InputError(f"{file} exists already and was left alone; give another name") from None
    name = shlex.quote(str(file))
    print(
        f"Wrote {file}. Edit it, then:\n  contsrtp check {name}\n  contsrtp run --scenario {name}"
    )
