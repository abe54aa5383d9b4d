"""`contsrtp list`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated

import typer

from contsrtp_env.errors import check_choice
from contsrtp_env.scenarios.presets import PRESETS

from ..policies.registry import POLICIES

_KINDS: dict[str, Mapping[str, Callable[..., object]]] = {
    "policies": POLICIES,
    "scenarios": PRESETS,
}


def listing(
    kind: Annotated[str | None, typer.Argument(help="Only 'policies' or 'scenarios'.")] = None,
) -> None:
    """List the built-in policies and scenarios."""
    kinds = list(_KINDS) if kind is None else [check_choice("list", kind, _KINDS)]
    print("\n\n".join(map(_section, kinds)))


def _section(kind: str) -> str:
    width = max(map(len, _KINDS[kind]))
    lines = [f"{kind.capitalize()}:"]
    for name, factory in _KINDS[kind].items():
        first_line = (inspect.getdoc(factory) or "").partition("\n")[0]
        lines.append(f"  {name:<{width}}  {first_line}")
    return "\n".join(lines)
