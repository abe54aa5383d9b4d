"""The tables of docs/robustness.md: `python -m benchmarks.presets [ROW ...]`.

Each study is kept under results/presets, so a second call goes on from where the first stopped.
"""

import argparse
import warnings
from pathlib import Path

from contsrtp_agents import ModelMismatchWarning, Results, evaluate

POLICIES = {
    "oracle": "oracle",
    "ts": "ts",
    "prior": "prior",
    "A": "con-ts-a",
    "B": "con-ts-b",
    "C": "con-ts-c",
    "B, changing": "con-ts-b:change_rate=0.005",
    "B, continuous": "con-ts-b:belief=continuous",
}
ROWS = (
    "comed38",
    "comed38-off-grid",
    "comed38-drift",
    "comed38-poisson",
    "comed38-year",
    "comed38-peak",
    "comed38-120v",
    "comed38:ac",
    "ieee33",
    "cigre-mv",
)
COLUMNS = {"regret_pct": 2, "regret_last90_pct": 2, "unsafe_days": 1, "infeasible_days": 1}


def study(row: str, jobs: int | None) -> Results:
    scenario, _, power_flow = row.partition(":")
    return evaluate(
        POLICIES,
        scenario,
        seeds=10,
        power_flow=power_flow or "lindistflow",
        jobs=jobs,
        out=Path("results/presets") / row.replace(":", "-"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ModelMismatchWarning)  # They are counted below.
    studies = {row: study(row, arguments.jobs) for row in arguments.rows}
    for column, digits in COLUMNS.items():
        print(f"\n{column}\n\n| | {' | '.join(POLICIES)} |\n|{'---|' * (len(POLICIES) + 1)}")
        for row, results in studies.items():
            pairs = results.summary()[[column, f"{column}_ci95"]].to_numpy()
            cells = [f"{mean:z.{digits}f} ± {half:.{digits}f}" for mean, half in pairs]
            print(f"| `{row}` | {' | '.join(cells)} |".replace(" -", " −"))
    print("\nYears with a warning\n")
    for row, results in studies.items():
        print(row, results.warnings)


if __name__ == "__main__":
    main()
