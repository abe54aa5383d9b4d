"""The same power flows in power-grid-model, set up for its best batch speed."""

from collections.abc import Callable
from functools import partial

import numpy as np
from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array

from contsrtp_env import Feeder
from contsrtp_env.arrays import FloatArray


def exact_methods(
    feeder: Feeder, p_kw: FloatArray, q_kvar: FloatArray
) -> dict[str, Callable[[], FloatArray]]:
    """For each exact method, a function that solves the batch and returns its voltages."""
    nodes, (days, _, slots) = feeder.nodes, p_kw.shape
    places = np.arange(1, nodes + 1)
    model = PowerGridModel(
        {
            "node": _table("node", np.arange(nodes + 1), u_rated=1e3 * feeder.nominal_kv[0]),
            "line": _table(
                "line",
                nodes + places,
                from_node=feeder.parent + 1,
                to_node=places,
                from_status=1,
                to_status=1,
                r1=feeder.r_ohm,
                x1=feeder.x_ohm,
                c1=0,
                tan1=0,
            ),
            "sym_load": _table(
                "sym_load", 2 * nodes + places, node=places, status=1, type=LoadGenType.const_power
            ),
            "source": _table(
                "source", np.array([3 * nodes + 1]), node=0, status=1, u_ref=1, sk=1e20
            ),
        }
    )
    columns = {
        name: np.ascontiguousarray(1e3 * power.transpose(0, 2, 1).reshape(-1, nodes))
        for name, power in (("p_specified", p_kw), ("q_specified", q_kvar))
    }

    def solve(method: CalculationMethod) -> FloatArray:
        output = model.calculate_power_flow(
            calculation_method=method,
            update_data={"sym_load": columns},
            output_component_types={"node": ["u_pu"], "line": ["s_from", "s_to"]},
        )
        return output["node"]["u_pu"][:, 1:].reshape(days, slots, nodes).transpose(0, 2, 1)

    return {
        "Newton–Raphson": partial(solve, CalculationMethod.newton_raphson),
        "iterative current": partial(solve, CalculationMethod.iterative_current),
    }


def _table(component: str, ids: np.ndarray, **columns: object) -> np.ndarray:
    table = initialize_array("input", component, len(ids))
    for name, values in {"id": ids, **columns}.items():
        table[name] = values
    return table
