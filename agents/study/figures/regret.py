"""Regret: against safety, and as it grows (the paper's Figure 3)."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator, SymmetricalLogLocator

from ..summary import INTERVAL
from ..tables import counted, regret_columns
from .style import FAINT, Drawn, add_legend, picture
from .view import View

# A close-up holds the policies whose regret stays within this many times the lead policy's.
_CLOSE = 5


def regret_vs_safety(view: View) -> Drawn:
    table = view.summary
    column = next(iter(regret_columns(table, view.days)))
    figure = picture(3.7)
    ax = figure.subplots()
    ax.axhline(0, color=FAINT, linewidth=0.7)
    for label, row in table.iterrows():
        look = view.looks[str(label)]
        ax.errorbar(
            row["unsafe_days"],
            row[column],
            xerr=row[f"unsafe_days{INTERVAL}"] if view.seeds > 1 else None,
            yerr=row[column + INTERVAL] if view.seeds > 1 else None,
            color=look.color,
            marker=look.marker,
            markersize=10 if look.marker == "*" else 7,
            markeredgecolor="white",
            markeredgewidth=0.5,
            elinewidth=0.9,
            label=label,
        )
    sizes = table[column].abs()
    linear_to = (
        1.0 if column == "regret_pct" else 10.0 ** math.floor(math.log10(sizes.max() or 1) - 2)
    )
    notes = []
    if sizes.max() > 30 * linear_to and (sizes < sizes.max() / 30).sum() > 1:
        _compress(ax, "y", linear_to)
        notes.append(f"regret beyond ±{linear_to:g}")
    unsafe = table["unsafe_days"]
    if unsafe.max() > 30 and (unsafe < unsafe.max() / 10).sum() > 2:
        _compress(ax, "x", 1)
        notes.append("unsafe days beyond 1")
    most = max((unsafe + table[f"unsafe_days{INTERVAL}"].fillna(0)).max(), 1)
    if ax.get_xscale() == "linear":
        ax.set_xlim(-0.04 * most, 1.06 * most)
    else:
        ax.set_xlim(-0.15, 1.3 * most)
    unit = "% of the oracle's cost" if column == "regret_pct" else view.cost_unit
    ax.set(xlabel=f"Unsafe days (of {view.days:,})", ylabel=f"Regret ({unit})")
    add_legend(
        figure,
        view.labels,
        {label: look._replace(linestyle="") for label, look in view.looks.items()},
    )
    bars = (
        f"Means over {view.seeds:,} seeds, with 95 % intervals." if view.seeds > 1 else view.spread
    )
    scale = f" The scale is logarithmic for {' and for '.join(notes)}." if notes else ""
    return Drawn(
        figure,
        f"Lower and further left is better. A day is unsafe when the posted prices had a chance "
        f"above μ = {view.settings.scenario['mu']:g} of breaking some one limit. {bars}{scale}",
    )


def regret(view: View) -> Drawn:
    reach = {
        label: float(np.abs(view.cumulative(label, "regret").mean(axis=0)).max())
        for label in view.labels
    }
    limit = max(_CLOSE * reach[view.lead], 0.01 * max(reach.values()))
    close = [label for label in view.labels if reach[label] <= limit]
    whole_feeder = "regret", "suboptimal_nodes", "node-days"
    rows = [("Whole feeder", view.labels, whole_feeder)]
    if close != view.labels:
        rows.append(("Whole feeder, close up", close, whole_feeder))
    rows.append(
        (view.node.replace("n", "N", 1), close, ("focus_regret", "focus_suboptimal", "days"))
    )

    figure = picture(2.25 * len(rows))
    for (left, right), (title, labels, (cost, picks, unit)) in zip(
        figure.subplots(len(rows), 2), rows, strict=True
    ):
        for ax, column in ((left, cost), (right, picks)):
            view.plot(ax, ((label, view.cumulative(label, column)) for label in labels))
            ax.set_title(title)
        left.set_ylabel(f"Cumulative regret\n({view.cost_unit})")
        right.set_ylabel(f"Suboptimal prices so far\n({unit})")
        right.set_ylim(bottom=-0.03 * right.get_ylim()[1])
    figure.align_ylabels()
    add_legend(figure, view.labels, view.looks)
    left_out = len(view.labels) - len(close)
    close_up = (
        f" The lower rows leave out the {counted(left_out, 'curve')} furthest from zero regret."
        if left_out
        else ""
    )
    return Drawn(
        figure,
        "The paper's Figure 3. A price is suboptimal when it is not the oracle's, so a curve goes "
        "flat once a policy posts what the oracle posts. The limits couple the nodes, so one node's "
        f"regret can be negative at another's expense.{close_up} {view.spread}",
    )


def _compress(ax: Axes, name: str, linear_to: float) -> None:
    """A scale that is linear near 0 and logarithmic beyond, with plain numbers on it."""
    getattr(ax, f"set_{name}scale")("symlog", linthresh=linear_to, linscale=0.7)
    axis = getattr(ax, f"{name}axis")
    axis.set_major_locator(SymmetricalLogLocator(linthresh=linear_to, base=10, subs=[1, 3]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_minor_locator(NullLocator())
