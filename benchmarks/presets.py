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
DECADE = "decade"
FOLDER = Path("results/presets")
COLUMNS = {"regret_pct": 2, "regret_last90_pct": 2, "unsafe_days": 1, "infeasible_days": 1}


def study(row: str, jobs: int | None) -> Results:
    scenario, _, power_flow = row.partition(":")
    return evaluate(
        POLICIES,
        scenario,
        seeds=10,
        power_flow=power_flow or "lindistflow",
        jobs=jobs,
        out=FOLDER / row.replace(":", "-"),
    )


def print_tables(studies: dict[str, Results]) -> None:
    for column, digits in COLUMNS.items():
        print(f"\n{column}\n\n| | {' | '.join(POLICIES)} |\n|{'---|' * (len(POLICIES) + 1)}")
        for row, results in studies.items():
            pairs = results.summary()[[column, f"{column}_ci95"]].to_numpy()
            cells = [f"{mean:z.{digits}f} ± {half:.{digits}f}" for mean, half in pairs]
            print(f"| `{row}` | {' | '.join(cells)} |".replace(" -", " −"))
    print("\nYears with a warning\n")
    for row, results in studies.items():
        print(row, {label: text.partition(",")[0] for label, text in results.warnings.items()})


def print_decade(jobs: int | None) -> None:
    """Whether the particles last: ten years of one episode, with θ* none of the candidates."""
    policy = POLICIES["B, continuous"]
    daily = evaluate(
        policy, "comed38-off-grid", seeds=4, days=3650, jobs=jobs, out=FOLDER / DECADE
    ).daily
    years = daily.groupby((daily.day - 1) // 365 + 1)[["regret", "oracle_cost", "unsafe"]].sum()
    years["regret_pct"] = 100 * years.regret / years.oracle_cost
    print(f"\n{policy}, by year, over 4 seeds\n\n{years[['regret_pct', 'unsafe']].round(2)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[*ROWS, DECADE])
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ModelMismatchWarning)  # They are counted instead.
    if rows := [row for row in arguments.rows if row != DECADE]:
        print_tables({row: study(row, arguments.jobs) for row in rows})
    if DECADE in arguments.rows:
        print_decade(arguments.jobs)


if __name__ == "__main__":
    main()
