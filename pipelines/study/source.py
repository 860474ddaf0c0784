"""The source and the boosters: from heat to fuel, electricity and cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.study import Schedule, Study
from schemas.study_source import ELECTRICITY
from thermo_core.arrays import Floats
from thermo_core.dispatch import Boiler, Dispatch
from thermo_core.plant import BaseUnit, PlantOutput, run_plant

MWH_PER_WH = 1e-6


def along_curve(at: Floats, x: Sequence[float], y: Sequence[float]) -> Floats:
    """Linear between the points, in either order, and level beyond them."""
    order = np.argsort(x)
    return np.interp(at, np.take(x, order), np.take(y, order))


@dataclass(frozen=True)
class Bill:
    """Hourly, and named as the columns of the `hours` table."""

    electricity_made_w: Floats
    electricity_used_w: Floats
    fuel_w: Floats
    net_fuel_w: Floats
    cost: Floats


class Source:
    def __init__(self, study: Study) -> None:
        self._study = study
        curves = [np.array(sorted(zip(each.load_mw, each.efficiency_pct, strict=True))).T for each in study.boilers]
        self._dispatch = Dispatch([Boiler((1e6 * load_mw).tolist(), (pct / 100).tolist()) for load_mw, pct in curves])

    def run(self, load_w: Floats, supply_c: Floats) -> PlantOutput:
        if (base := self._study.base) is None:
            return run_plant(load_w, self._dispatch)
        power_to_heat = along_curve(supply_c, base.supply_c or (0,), base.power_to_heat)
        unit = BaseUnit(1e6 * base.least_mw, 1e6 * base.most_mw, base.efficiency_pct / 100, power_to_heat)
        return run_plant(load_w, self._dispatch, unit)

    def bill(self, schedule: Schedule, plant: PlantOutput, booster_w: Floats, pump_w: Floats) -> Bill:
        study, power = self._study, self._study.electricity
        inputs_w = [(boiler.fuel, row) for boiler, row in zip(study.boilers, plant.boiler_fuel_w, strict=True)]
        if study.base:
            inputs_w.append((study.base.fuel, plant.base_fuel_w))
        if schedule.booster:
            inputs_w.append((schedule.booster.fuel, booster_w / (schedule.booster.efficiency_pct / 100)))
        used_w, fuel_w, cost = pump_w.copy(), np.zeros_like(pump_w), np.zeros_like(pump_w)
        for fuel, input_w in inputs_w:
            if fuel == ELECTRICITY:
                used_w += input_w
            else:
                fuel_w += input_w
                cost += input_w * study.fuels[fuel].cost_per_mwh
        sale_price = power.price_per_mwh if power.sale_price_per_mwh is None else power.sale_price_per_mwh
        cost += used_w * power.price_per_mwh - plant.electricity_w * sale_price
        net_fuel_w = fuel_w + (used_w - plant.electricity_w) / (power.grid_efficiency_pct / 100)
        return Bill(plant.electricity_w, used_w, fuel_w, net_fuel_w, cost * MWH_PER_WH)
