"""The study's buildings as hourly demand behind their substations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.study.weather import Weather
from schemas import study_consumers as settings
from schemas.study import Study
from thermo_core.arrays import Floats
from thermo_core.building import Building, Construction, heat_demand_w
from thermo_core.exchanger import Exchanger
from thermo_core.radiators import Radiators
from thermo_core.substations import Indices, Substations, TapWater
from thermo_core.wall import Layer

CELL_M = 0.01
LEAST_CELLS, MOST_CELLS = 3, 40
MILD_SPELL_H = 72


@dataclass(frozen=True)
class Consumers:
    """The arrays have a value a `[[building]]`, for all its `count`."""

    substations: Substations
    design_w: Floats
    peak_heating_w: Floats
    mean_heating_w: Floats
    mean_hot_water_w: Floats


def model_consumers(study: Study, weather: Weather, station: Indices) -> Consumers:
    constructions = {name: _construction(given) for name, given in study.constructions.items()}
    buildings = [_building(given, constructions) for given in study.buildings]
    count = np.array([given.count for given in study.buildings])
    steady_w = heat_demand_w(buildings, [study.heating.design_outdoor_c])[:, 0]
    design_w = count * (steady_w + [building.gains_w for building in buildings])
    heating_w = count[:, None] * np.maximum(heat_demand_w(buildings, weather.outdoor_c), 0)
    if (limit_c := study.heating.off_above_c) is not None:
        heating_w *= pd.Series(weather.outdoor_c).rolling(MILD_SPELL_H, min_periods=1).mean().to_numpy() <= limit_c

    water, profile = study.hot_water, np.array(study.hot_water.profile)
    exchanger = Exchanger(water.exchanger, 1.0, water.supply_c, water.return_c, water.cold_c, water.hot_c)
    tap = TapWater(exchanger, (profile / profile.max())[weather.time.hour], water.most_flow_pct / 100)
    tap_design_w = count * [1e3 * given.hot_water_kw for given in study.buildings] * profile.max() / profile.mean()

    circuits = [(given.radiators or study.heating.radiators, given.indoor_c) for given in study.buildings]
    supply_c, return_c, indoor_c = np.array([[[own.supply_c, own.return_c, room_c]] for own, room_c in circuits]).T
    radiators = Radiators(supply_c.T, return_c.T, indoor_c.T, study.heating.radiator_exponent)
    substations = Substations(station, heating_w, design_w, radiators, tap_design_w, tap)
    mean_tap_w = tap_design_w * tap.duty_shares.mean()
    return Consumers(substations, design_w, heating_w.max(axis=1), heating_w.mean(axis=1), mean_tap_w)


def _construction(given: settings.Construction) -> Construction:
    layers = (
        Layer(**layer.model_dump(), cells=min(max(round(layer.thickness_m / CELL_M), LEAST_CELLS), MOST_CELLS))
        for layer in given.layers
    )
    return Construction(tuple(layers), given.inside_w_m2k, given.outside_w_m2k)


def _building(given: settings.Building, constructions: dict[str, Construction]) -> Building:
    return Building(
        tuple((constructions[name], area_m2) for name, area_m2 in given.envelope_m2.items()),
        given.volume_m3,
        given.air_changes_per_h,
        given.window_area_m2,
        given.window_u_w_m2k,
        given.indoor_c,
        1e3 * given.gains_kw,
    )
