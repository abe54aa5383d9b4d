"""Presets on two public benchmark networks. They ship as data, so pandapower is not loaded.

Their sizes are the default ones written out, so that results on them stay comparable.
"""

from importlib.resources import files

import numpy as np

from ..grid.feeder import Feeder
from .scenario import Scenario


def stored_feeder(file_name: str) -> Feeder:
    """A feeder from a table of its own fields, one row a node."""
    with (files("contsrtp_env.data") / file_name).open() as file:
        table = np.genfromtxt(file, delimiter=",", names=True)
    fields = {name: table[name] for name in (table.dtype.names or ())[1:]}
    return Feeder(node_ids=tuple(table["bus"].astype(int)), **fields)


def ieee33() -> Scenario:
    """Baran and Wu's 33-bus feeder (pandapower's case33bw), where only the voltages bind."""
    return Scenario.from_feeder(stored_feeder("ieee33.csv"), peak_kw=7_850)


def cigre_mv() -> Scenario:
    """The CIGRE medium-voltage benchmark: two 20 kV feeders under 110 kV transformers."""
    return Scenario.from_feeder(stored_feeder("cigre_mv.csv"), peak_kw=62_400, max_voltage_pu=1.05)
