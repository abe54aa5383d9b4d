"""The `contsrtp` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import typer

from contsrtp_env import ContsRTPError

from .commands.check import check
from .commands.init import init
from .commands.listing import listing
from .commands.report import report
from .commands.run import run
from .commands.train import train

app = typer.Typer(
    help="Price a distribution feeder day by day, and compare policies on regret and safety.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(train)
app.command()(report)
app.command("list")(listing)
app.command()(init)
app.command()(check)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. A fault that the user can cure is printed without a traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(args=arguments, prog_name="contsrtp")
        except ContsRTPError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise SystemExit(1)
