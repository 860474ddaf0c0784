"""The source and the boosters: from heat to fuel, electricity and cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
    source_cost: Floats
    booster_cost: Floats
    pump_cost: Floats
    electricity_income: Floats
    cost: Floats


class Source:
    def __init__(self, study: Study) -> None:
        self._study = study
        # An electric boiler is ranked by the fuel that the grid burns for it. No worth may lift an efficiency.
        grid = study.electricity.grid_efficiency_pct / 100
        self._worth = np.array([grid if each.fuel == ELECTRICITY else 1.0 for each in study.boilers]) / max(grid, 1)
        curves = [np.array(sorted(zip(each.load_mw, each.efficiency_pct, strict=True))).T for each in study.boilers]
        self._dispatch = Dispatch(
            [
                Boiler((1e6 * load_mw).tolist(), (worth * pct / 100).tolist())
                for worth, (load_mw, pct) in zip(self._worth, curves, strict=True)
            ]
        )

    def run(self, load_w: Floats, supply_c: Floats) -> PlantOutput:
        unit = None
        if base := self._study.base:
            power_to_heat = along_curve(supply_c, base.supply_c or (0,), base.power_to_heat)
            unit = BaseUnit(1e6 * base.least_mw, 1e6 * base.most_mw, base.efficiency_pct / 100, power_to_heat)
        plant = run_plant(load_w, self._dispatch, unit)
        return replace(plant, boiler_fuel_w=plant.boiler_fuel_w * self._worth[:, None])

    def bill(self, schedule: Schedule, plant: PlantOutput, booster_w: Floats, pump_w: Floats) -> Bill:
        study, power, nothing = self._study, self._study.electricity, np.zeros_like(pump_w)
        source = [(boiler.fuel, row) for boiler, row in zip(study.boilers, plant.boiler_fuel_w, strict=True)]
        source += [(study.base.fuel, plant.base_fuel_w)] if study.base else []
        boosters = [(each.fuel, booster_w / (each.efficiency_pct / 100)) for each in [schedule.booster] if each]
        pumps = [(ELECTRICITY, pump_w)]
        prices = {name: fuel.cost_per_mwh for name, fuel in study.fuels.items()} | {ELECTRICITY: power.price_per_mwh}
        source_cost, booster_cost, pump_cost = (
            sum((MWH_PER_WH * prices[fuel] * input_w for fuel, input_w in inputs), nothing)
            for inputs in (source, boosters, pumps)
        )
        used_w = sum((input_w for fuel, input_w in source + boosters if fuel == ELECTRICITY), pump_w)
        fuel_w = sum((input_w for fuel, input_w in source + boosters if fuel != ELECTRICITY), nothing)
        net_fuel_w = fuel_w + (used_w - plant.electricity_w) / (power.grid_efficiency_pct / 100)
        sale_price = power.price_per_mwh if power.sale_price_per_mwh is None else power.sale_price_per_mwh
        income = MWH_PER_WH * sale_price * plant.electricity_w
        cost = source_cost + booster_cost + pump_cost - income
        return Bill(plant.electricity_w, used_w, fuel_w, net_fuel_w, source_cost, booster_cost, pump_cost, income, cost)
