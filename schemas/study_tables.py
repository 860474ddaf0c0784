"""The tables of a study, one pandera schema each."""

import pandera.pandas as pa

from schemas.alerts import SEVERITIES
from schemas.columns import estimate, moment, number, table, text, truth

STUDY_FORMAT = 1
VERDICTS = ("better", "worse", "unsettled", "withheld")
CODES = (
    "source_report",
    "untested",
    "extrapolation",
    "no_return",
    "shut",
    "outdoor",
    "unserved",
    "plant_short",
    "velocity",
    "cycling",
    "unsettled",
)


def _amount(unit: str, meaning: str) -> pa.Column:
    return number(unit, meaning, at_least=0, nullable=False)


def _verdict(quantity: str) -> pa.Column:
    meaning = f"In {quantity}: `better` or `worse` over the whole interval, else `unsettled`; `withheld` after an error"
    return text(meaning, among=VERDICTS)


COST_PARTS = {
    "source_cost": "What the base unit and the boilers take",
    "booster_cost": "What the boosters take",
    "pump_cost": "The pumps' electricity",
    "electricity_income": "What the base unit's electricity earns",
}
_COST_COLUMNS = {name: _amount("currency", meaning) for name, meaning in COST_PARTS.items()}

HOURS = table(
    "hours",
    "One row a schedule and hour; powers are the hour's means.",
    {
        "schedule": text("The schedule's id"),
        "time": moment("Start of the hour", nullable=False),
        "outdoor_c": number("degC", "Outdoor temperature", nullable=False),
        "outdoor_filled": truth("The file has no reading in this hour, so it is interpolated"),
        "heating_w": _amount("W", "Demand for space heating"),
        "hot_water_w": _amount("W", "Demand for hot water"),
        "schedule_c": _amount("degC", "What the schedule asks for"),
        "supply_c": _amount("degC", "What the source sends"),
        "arrival_c": number("degC", "The coolest water that reaches a consumer, before any booster", nullable=False),
        "return_c": number("degC", "What comes back to the source", nullable=False),
        "flow_kg_s": _amount("kg/s", "Flow at the source"),
        "bypass_kg_s": _amount("kg/s", "The part of it that only keeps the pipes warm"),
        "velocity_m_s": _amount("m/s", "In the fastest section"),
        **estimate("network_loss_w", "W", "Heat lost by the pipes"),
        "booster_w": _amount("W", "Heat added at the consumers"),
        "base_w": _amount("W", "Heat from the base unit"),
        "boilers_w": _amount("W", "Heat from the peak boilers"),
        "too_cool_w": _amount("W", "Demand not met because the water is too cool"),
        "plant_short_w": _amount("W", "Demand not met because the source is too small"),
        "electricity_made_w": _amount("W", "By the base unit"),
        "electricity_used_w": _amount("W", "By the pumps, and by electric boilers and boosters"),
        "pump_w": _amount("W", "The pumps' part of it"),
        "fuel_w": _amount("W", "Burnt at the source and in the boosters"),
        "net_fuel_w": number("W", "`fuel_w` plus the grid's fuel for electricity used less made", nullable=False),
        **_COST_COLUMNS,
        "cost": number("currency", "Fuel and electricity used, less electricity made, in this hour", nullable=False),
    },
    key=["schedule", "time"],
)

PLANT = table(
    "plant",
    "One row a schedule, hour and unit of the source.",
    {
        "schedule": text("The schedule's id"),
        "time": moment("Start of the hour", nullable=False),
        "unit": text("The base unit or boiler"),
        "heat_w": _amount("W", "Its load"),
        "input_w": _amount("W", "The fuel or electricity that it takes"),
    },
)

SCHEDULES = table(
    "schedules",
    "One row a schedule: the season's totals. Intervals are those of the pipes' U alone.",
    {
        "schedule": text("The schedule's id"),
        "serves": truth("Unserved heat is within the tolerance. If not, the totals are for less heat than was needed"),
        "hours": _amount("h", "Length of the season"),
        "demand_mwh": _amount("MWh", "Space heating and hot water"),
        "unserved_mwh": _amount("MWh", "Demand not met"),
        "unserved_hours": _amount("h", "Hours with demand not met"),
        **estimate("network_loss_mwh", "MWh", "Heat lost by the pipes"),
        "base_mwh": _amount("MWh", "Heat from the base unit"),
        "boilers_mwh": _amount("MWh", "Heat from the peak boilers"),
        "booster_mwh": _amount("MWh", "Heat from the boosters"),
        "balance_error_pct": number("%", "Heat made, less heat delivered and lost, over heat made"),
        "electricity_made_mwh": _amount("MWh", "By the base unit"),
        "electricity_used_mwh": _amount("MWh", "By the pumps, and by electric boilers and boosters"),
        "pump_mwh": _amount("MWh", "The pumps' part of it"),
        **estimate("fuel_mwh", "MWh", "Burnt at the source and in the boosters"),
        **estimate("net_fuel_mwh", "MWh", "The same plus the grid's fuel for electricity used less made"),
        **_COST_COLUMNS,
        **estimate("cost", "currency", "Fuel and electricity used, less electricity made"),
        "currency": text("As given in the study", nullable=True),
        "mean_supply_c": number("degC", "Weighted by flow"),
        "mean_return_c": number("degC", "Weighted by flow"),
        "peak_booster_w": _amount("W", "The boosters' greatest duty, all together"),
        "peak_flow_kg_s": _amount("kg/s", "At the source"),
        "peak_velocity_m_s": _amount("m/s", "In any section"),
        "too_fast_hours": _amount("h", "Hours with a section above the velocity limit"),
    },
    key=["schedule"],
)

SAVINGS = table(
    "savings",
    "What `schedule` saves over `against`, for every pair both ways. Null where the verdicts are withheld.",
    {
        "schedule": text("The schedule judged"),
        "against": text("The schedule that it would replace"),
        **estimate("network_loss_mwh", "MWh", "Loss saved"),
        **estimate("net_fuel_mwh", "MWh", "Net fuel saved"),
        **estimate("cost", "currency", "Cost saved"),
        "fuel_verdict": _verdict("net fuel"),
        "cost_verdict": _verdict("cost"),
    },
    key=["schedule", "against"],
)

PIPES = table(
    "pipes",
    "One row a schedule and section that carries water.",
    {
        "schedule": text("The schedule's id"),
        "section": text("The section's id"),
        "line": text("`supply` or `return`", among=("supply", "return")),
        "length_m": _amount("m", "Length"),
        "basis": text(
            "`measured` or `apportioned` as in the report, `estimated` from its pipe type, or `assumed`",
            among=("measured", "apportioned", "estimated", "assumed"),
        ),
        **estimate("loss_mwh", "MWh", "Heat lost over the season"),
        "peak_velocity_m_s": _amount("m/s", "The season's highest"),
        "too_fast_hours": _amount("h", "Hours above the velocity limit"),
    },
    key=["schedule", "section"],
)

BUILDINGS = table(
    "buildings",
    "One row a [[building]], all its `count` together.",
    {
        "building": text("Its id"),
        "count": _amount("1", "How many alike"),
        "node": text("Where it draws its water"),
        "design_w": _amount("W", "Steady load at the design outdoor temperature, without gains"),
        "peak_heating_w": _amount("W", "The season's highest"),
        "heating_mwh": _amount("MWh", "Demand for space heating"),
        "hot_water_mwh": _amount("MWh", "Demand for hot water"),
    },
    key=["building"],
)

ALERTS = table(
    "study_alerts",
    "What limits the study's answer; written also when empty.",
    {
        "code": text("What kind", among=CODES),
        "severity": text("`error`: a comparison is withheld", among=SEVERITIES),
        "schedule": text("The schedule concerned", nullable=True),
        "message": text("What happened, what it did to the results and what to do"),
    },
)

SCHEMAS = {str(schema.name): schema for schema in (SCHEDULES, SAVINGS, HOURS, PLANT, PIPES, BUILDINGS, ALERTS)}
