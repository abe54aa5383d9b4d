"""The bounds on the day's flexible load, under LinDistFlow or allowing for AC losses."""

import numpy as np

from contsrtp_env import Scenario
from contsrtp_env.arrays import FloatArray, IntArray
from contsrtp_env.grid.feeder import circuit_of
from contsrtp_env.grid.margins import (
    LINE_EXPORT,
    LINE_IMPORT,
    OVERVOLTAGE,
    UNDERVOLTAGE,
    Operating,
    margins,
)
from contsrtp_env.grid.power_flow import ac_flows, linear_flows
from contsrtp_env.scenarios.scenario import model_of

from .forecasts import Forecast, moments
from .problem import chosen, limit_weights, network_of

# A limit further than this many deviations from its mean is broken once in a billion days.
_OUT_OF_REACH = 6.0
# Each step towards the AC limit gains about a digit.
_STEPS = 4
_LIMITS_AT_ONCE = 256


class LinearLimits:
    """LinDistFlow's bounds, which depend only on the day's generation."""

    def __init__(self, scenario: Scenario) -> None:
        self.network = network_of(scenario)
        self._scenario, self._circuit = scenario, circuit_of(scenario.feeder)
        self._fixed_kvar = scenario.fixed_kvar.copy()
        self._operating = Operating(
            model_of(scenario).kvar_per_kw,
            float(scenario.min_voltage_pu),
            float(scenario.max_voltage_pu),
        )

    def bound(self, target_kw: FloatArray, forecast: Forecast, prices: IntArray) -> FloatArray:
        """The bound on every limit's sum. It need only hold at `prices`."""
        return margins(self._circuit, self._operating, self._fixed_kw(target_kw), self._fixed_kvar)

    def _fixed_kw(self, target_kw: FloatArray) -> FloatArray:
        fixed_kw = self._scenario.fixed_kw.copy()
        if self._scenario.local_generation:
            fixed_kw[self.network.customer_nodes] -= target_kw
        return fixed_kw


class AcLimits(LinearLimits):
    """Bounds on the same linear sums, moved to where the AC power flow breaks each limit.

    A limit is most likely to be broken by loads on one ray from their mean: the one along which
    its sum grows. Its bound is the sum's value where the AC flow on that ray reaches the limit.
    This is the first-order reliability method. It counts the losses at the limit itself, which
    are larger than those at the mean.
    """

    def bound(self, target_kw: FloatArray, forecast: Forecast, prices: IntArray) -> FloatArray:
        bound, fixed_kw = super().bound(target_kw, forecast, prices), self._fixed_kw(target_kw)
        mean, deviation = moments(forecast, self.network, prices)
        load_kw = np.stack([chosen(forecast.high_kw, prices), chosen(forecast.low_kw, prices)])
        # How fast a line's apparent power grows with its flexible flow, at the ends of its range.
        slope = np.ones_like(bound)
        half_range = (bound[LINE_IMPORT] + bound[LINE_EXPORT]) / 2
        growth = (1 + self._operating.kvar_per_kw**2) * half_range
        slope[[LINE_IMPORT, LINE_EXPORT]] = (growth / self._circuit.s_max_kva[:, None]).clip(0.2)

        allowance = 2 * self._losses_at(load_kw, fixed_kw) / slope
        close = np.argwhere(bound - mean - allowance < _OUT_OF_REACH * deviation)
        variance_kw2 = chosen(forecast.variance_kw2, prices)
        for start in range(0, len(close), _LIMITS_AT_ONCE):
            kind, node, slot = limit = tuple(close[start : start + _LIMITS_AT_ONCE].T)
            weights = [limit_weights(self.network, *pair) for pair in zip(kind, node, strict=True)]
            varies = deviation[limit] > 0
            ray = np.array(weights).T * variance_kw2[:, slot]
            ray /= np.where(varies, deviation[limit] ** 2, 1)
            mean_kw = load_kw[np.isin(kind, (LINE_EXPORT, OVERVOLTAGE)).astype(int), :, slot].T
            for _ in range(_STEPS):
                rise = np.where(varies, bound[limit] - mean[limit], 0)
                demand = self._demand((mean_kw + rise * ray)[None], fixed_kw, slot)
                voltage_pu, loading, diverged = ac_flows(self._circuit, *demand)
                room = self._room(voltage_pu[0], loading[0])[kind, node, np.arange(len(slot))]
                # Where no flow is found the limit counts as broken, so the bound backs off.
                room = np.where(diverged[0], -self.network.unit[kind, node] / 4, room)
                bound[limit] = mean[limit] + rise + room / slope[limit]
        return bound

    def _losses_at(self, load_kw: FloatArray, fixed_kw: FloatArray) -> FloatArray:
        """How far AC and LinDistFlow differ on every limit, at the high and the low mean loads."""
        demand = self._demand(load_kw, fixed_kw, np.arange(fixed_kw.shape[1]))
        ac, linear = ac_flows(self._circuit, *demand), linear_flows(self._circuit, *demand)
        gaps = [
            np.abs(self._room(ac[0][i], ac[1][i]) - self._room(linear[0][i], linear[1][i]))
            for i in range(len(load_kw))
        ]
        return np.where(ac[2].any(axis=0), np.inf, np.max(gaps, axis=0))

    def _demand(
        self, load_kw: FloatArray, fixed_kw: FloatArray, slot: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Net demand for flexible loads (batch, customers, columns), column i in `slot[i]`."""
        flexible_kw = np.zeros((len(load_kw), len(fixed_kw), len(slot)))
        flexible_kw[:, self.network.customer_nodes] = load_kw
        q_kvar = self._operating.kvar_per_kw * flexible_kw + self._fixed_kvar[:, slot]
        return np.ascontiguousarray(flexible_kw + fixed_kw[:, slot]), np.ascontiguousarray(q_kvar)

    def _room(self, voltage_pu: FloatArray, loading: FloatArray) -> FloatArray:
        """What each limit has to spare, in kVA or squared voltage. (nodes, n) -> (4, nodes, n)."""
        room, base = np.empty((4, *loading.shape)), self._circuit.no_load_pu[:, None] ** 2
        room[[LINE_IMPORT, LINE_EXPORT]] = (1 - loading) * self._circuit.s_max_kva[:, None]
        room[UNDERVOLTAGE] = (voltage_pu**2 - self._operating.min_voltage_pu**2) / base
        room[OVERVOLTAGE] = (self._operating.max_voltage_pu**2 - voltage_pu**2) / base
        return room


LIMITS = {"lindistflow": LinearLimits, "ac": AcLimits}
