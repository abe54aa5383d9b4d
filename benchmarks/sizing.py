"""How often the oracle is infeasible and `ts` unsafe under the default sizing.

Prints the table of docs/your-own-grid.md.
"""

import argparse
import random
import warnings

import pandapower.networks as networks

from contsrtp_agents import evaluate
from contsrtp_env import Feeder, Scenario
from contsrtp_env.errors import InputWarning
from contsrtp_env.scenarios.sizing import typical_peak_kw

NETWORKS = [
    "case33bw",
    "create_cigre_network_mv",
    "create_cigre_network_lv",
    *(name for name in dir(networks) if name.startswith(("create_kerber_", "kb_extrem_"))),
]


def row(name: str, seeds: int, days: int) -> str:
    random.seed(0)  # pandapower draws the cable types of some Kerber networks.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        scenario = Scenario.from_feeder(Feeder.from_pandapower(getattr(networks, name)()))
    daily = evaluate(["oracle", "ts"], scenario=scenario, seeds=range(seeds), days=days).daily
    infeasible = daily.infeasible[daily.policy == "oracle"].mean()
    unsafe = daily.unsafe[daily.policy == "ts"].mean()
    peak_kw = scenario.size.sum() * typical_peak_kw(scenario)
    cells = f"{len(scenario.customer_nodes)} | {peak_kw:,.0f} | {infeasible:.2%} | {unsafe:.0%}"
    return f"| `{name}` | {cells.replace('%', ' %')} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--days", type=int, default=30)
    arguments = parser.parse_args()
    print("| Network | Customer nodes | `peak_kw` | Oracle infeasible | `ts` unsafe |")
    print("|---|--:|--:|--:|--:|")
    for name in NETWORKS:
        print(row(name, arguments.seeds, arguments.days), flush=True)


if __name__ == "__main__":
    main()
