"""A study's seasons as the tables of `schemas.study_tables`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipelines.study.alerts import season_findings, unsettled
from pipelines.study.outcome import Outcome
from pipelines.study.savings import estimate_columns, savings_table
from pipelines.study.source import MWH_PER_WH
from pipelines.study.system import System
from schemas.alerts import SEVERITIES
from schemas.columns import TIME, frame
from schemas.study_tables import ALERTS, BUILDINGS, COST_PARTS, HOURS, PIPES, PLANT, SCHEDULES

Tables = dict[str, pd.DataFrame]
SUMMED = ("base", "boilers", "booster", "electricity_made", "electricity_used", "pump")


def study_tables(system: System, outcomes: Sequence[Outcome]) -> Tables:
    findings = list(season_findings(system, outcomes))
    trusted = not any(finding.severity == "error" and finding.schedule is None for finding in findings)
    savings = savings_table(outcomes, trusted)
    findings = sorted([*unsettled(savings), *findings], key=lambda finding: -SEVERITIES.index(finding.severity))
    time = system.weather.time.astype(TIME)
    return {
        "schedules": frame(SCHEDULES, [_totals(system, outcome) for outcome in outcomes]),
        "savings": savings,
        "hours": frame(HOURS, pd.concat([_hours(system, time, outcome) for outcome in outcomes], ignore_index=True)),
        "plant": frame(PLANT, pd.concat([_plant(system, time, outcome) for outcome in outcomes], ignore_index=True)),
        "pipes": frame(PIPES, pd.concat([_pipes(system, outcome) for outcome in outcomes], ignore_index=True)),
        "buildings": frame(BUILDINGS, _buildings(system)),
        "study_alerts": frame(ALERTS, [vars(finding) for finding in findings]),
    }


def _totals(system: System, outcome: Outcome) -> dict[str, object]:
    hourly, unserved_w = outcome.hourly, outcome.unserved_w
    made_wh = (hourly["base_w"] + hourly["boilers_w"] + hourly["booster_w"]).sum()
    spent_wh = (system.demand_w - unserved_w + hourly["network_loss_w"]).sum()
    row: dict[str, object] = {f"{name}_mwh": hourly[f"{name}_w"].sum() * MWH_PER_WH for name in SUMMED}
    row |= {name: hourly[name].sum() for name in COST_PARTS}
    for name, total in outcome.totals.items():
        row |= estimate_columns(name, total.estimate)
    return row | {
        "schedule": outcome.schedule.id,
        "serves": outcome.serves,
        "hours": len(unserved_w),
        "demand_mwh": system.demand_w.sum() * MWH_PER_WH,
        "unserved_mwh": unserved_w.sum() * MWH_PER_WH,
        "unserved_hours": np.count_nonzero(unserved_w),
        "balance_error_pct": 100 * (made_wh - spent_wh) / made_wh if made_wh else None,
        "currency": system.study.currency or None,
        "mean_supply_c": np.average(hourly["supply_c"], weights=hourly["flow_kg_s"]),
        "mean_return_c": np.average(hourly["return_c"], weights=hourly["flow_kg_s"]),
        "peak_booster_w": hourly["booster_w"].max(),
        "peak_flow_kg_s": hourly["flow_kg_s"].max(),
        "peak_velocity_m_s": hourly["velocity_m_s"].max(),
        "too_fast_hours": (hourly["velocity_m_s"] > system.study.network.velocity_limit_m_s).sum(),
    }


def _hours(system: System, time: pd.DatetimeIndex, outcome: Outcome) -> pd.DataFrame:
    weather, demand = system.weather, system.consumers.substations
    common = {"time": time, "outdoor_c": weather.outdoor_c, "outdoor_filled": weather.filled}
    common |= {"heating_w": demand.heating_w, "hot_water_w": demand.hot_water_w}
    return pd.DataFrame({"schedule": outcome.schedule.id, **common, **outcome.hourly})


def _plant(system: System, time: pd.DatetimeIndex, outcome: Outcome) -> pd.DataFrame:
    units = [unit.id for unit in (system.study.base, *system.study.boilers) if unit]
    return pd.concat(
        pd.DataFrame({"schedule": outcome.schedule.id, "time": time, "unit": unit, "heat_w": heat, "input_w": taken})
        for unit, heat, taken in zip(units, outcome.unit_heat_w, outcome.unit_input_w, strict=True)
    )


def _pipes(system: System, outcome: Outcome) -> pd.DataFrame:
    rows = [
        {"section": section.id, "line": section.line, "length_m": section.length_m, "basis": evidence.basis}
        for section, evidence in zip(system.sections, system.conductances.evidence, strict=True)
    ]
    return pd.DataFrame(rows).assign(schedule=outcome.schedule.id, **outcome.pipes)


def _buildings(system: System) -> pd.DataFrame:
    consumers, mwh_per_w = system.consumers, len(system.weather.time) * MWH_PER_WH
    return pd.DataFrame(
        {
            "building": [building.id for building in system.study.buildings],
            "count": [building.count for building in system.study.buildings],
            "node": [station.node for station in system.plan.layout.stations],
            "design_w": consumers.design_w,
            "peak_heating_w": consumers.peak_heating_w,
            "heating_mwh": consumers.mean_heating_w * mwh_per_w,
            "hot_water_mwh": consumers.mean_hot_water_w * mwh_per_w,
        }
    )
