"""The page that compares a study's schedules."""

from pathlib import Path
from typing import Any

from pipelines.report.pagekit.document import render_document
from pipelines.report.pagekit.numbers import UNKNOWN, Unit, counted, fixed, length, number
from pipelines.report.pagekit.table import Cell, Column, Row, Table, text_column
from pipelines.study.charts import StudyCharts
from pipelines.study.plan import StudyPlan
from pipelines.study.summary import MWH, against_reference, answer, figure_and_interval, reference, weather_in_words
from pipelines.study.tables import Tables
from schemas.base import parse_zone
from schemas.study import Schedule, Study
from schemas.study_tables import COST_PARTS

MOST_ROWS = 40
LOOKS = {"better": "", "worse": "bad", "unsettled": "doubt"}


def render_study_page(plan: StudyPlan, tables: Tables) -> str:
    study, totals, first = plan.study, tables["schedules"], reference(tables)
    hours = tables["hours"][tables["hours"]["schedule"] == first]
    pipes = tables["pipes"][tables["pipes"]["schedule"] == first]
    start, last = hours["time"].iloc[[0, -1]].dt.tz_convert(parse_zone(study.timezone))
    names = f"{study.name} {plan.campaign.name} {study.outdoor.file}".lower()
    return render_document(
        Path(__file__).with_name("study.html"),
        title=study.name,
        season=f"{start:%Y-%m-%d} to {last:%Y-%m-%d}, {len(hours):,} hours",
        weather=weather_in_words(tables),
        demand=MWH.text(totals["demand_mwh"][0]),
        buildings=counted(int(tables["buildings"]["count"].sum()), "building"),
        pipe_length=length(pipes["length_m"].sum()),
        campaign=plan.campaign.name,
        simulated="simulated" in names or plan.campaign.report.simulated,
        answer=answer(study, tables),
        alerts=tables["study_alerts"].to_dict("records"),
        reference=first,
        savings=_savings(study, tables) if against_reference(tables) else None,
        energy=_energy(study, tables),
        costs=_costs(study, tables),
        operation=_operation(study, tables),
        pipes=_pipes(tables),
        consumers=_buildings(tables),
        charts=StudyCharts(study, tables),
        study=study,
        balance_pct=fixed(totals["balance_error_pct"].abs().max(), 3),
    )


def _name(schedule: Schedule, serves: bool) -> Cell:
    if not serves:
        return Cell(schedule.id, "does not meet the demand", "bad")
    span = " to ".join(dict.fromkeys(f"{end:g}" for end in (min(schedule.supply_c), max(schedule.supply_c))))
    return Cell(schedule.id, f"{span} °C" + (f", cap\u00a0{schedule.cap_c:g}\u00a0°C" if schedule.cap_c else ""))


def _interval(row: Any, name: str) -> Cell:
    return Cell(*figure_and_interval(row, name))


def _named_totals(study: Study, tables: Tables) -> list[tuple[Cell, Any]]:
    rows = zip(study.schedules, tables["schedules"].itertuples(), strict=True)
    return [(_name(schedule, row.serves), row) for schedule, row in rows]


def _savings(study: Study, tables: Tables) -> Table:
    columns = [text_column("Schedule"), Column("Pipe loss saved", "MWh"), Column("Net fuel saved", "MWh")]
    columns += [text_column("In fuel"), Column("Cost saved", study.currency), text_column("In cost")]
    savings, rows = against_reference(tables), list[Row]()
    for name, total in _named_totals(study, tables):
        if saving := savings.get(total.schedule):
            fuel, cost = (Cell(word, look=LOOKS[word]) for word in (saving.fuel_verdict, saving.cost_verdict))
            loss_mwh, fuel_mwh = _interval(saving, "network_loss_mwh"), _interval(saving, "net_fuel_mwh")
            rows.append([name, loss_mwh, fuel_mwh, fuel, _interval(saving, "cost"), cost])
        elif not total.serves:
            rows.append([name, UNKNOWN, UNKNOWN, "not compared", UNKNOWN, "not compared"])
    return Table(columns, rows)


def _energy(study: Study, tables: Tables) -> Table:
    plain = {
        "base_mwh": "Base unit's heat",
        "boilers_mwh": "Boilers' heat",
        "booster_mwh": "Boosters' heat",
        "unserved_mwh": "Demand not met",
        "electricity_made_mwh": "Electricity made",
        "electricity_used_mwh": "Electricity used",
    }
    plain = {name: title for name, title in plain.items() if tables["schedules"][name].any()}
    columns = [text_column("Schedule"), Column("Pipe loss", "MWh"), *(Column(title, "MWh") for title in plain.values())]
    columns += [Column("Net fuel", "MWh")]
    rows: list[Row] = []
    for name, row in _named_totals(study, tables):
        amounts = [number(getattr(row, column)) for column in plain]
        rows.append([name, _interval(row, "network_loss_mwh"), *amounts, _interval(row, "net_fuel_mwh")])
    return Table(columns, rows)


def _costs(study: Study, tables: Tables) -> Table:
    totals = tables["schedules"]
    titles = zip(COST_PARTS, ("Source", "Boosters", "Pumps", "Less electricity sold"), strict=True)
    parts = {name: title for name, title in titles if totals[name].any()}
    columns = [text_column("Schedule"), *(Column(title, study.currency) for title in (*parts.values(), "Cost"))]
    size = totals["cost"].abs().max() / 100
    rows: list[Row] = [
        [name, *(number(getattr(row, part), size) for part in parts), _interval(row, "cost")]
        for name, row in _named_totals(study, tables)
    ]
    return Table(columns, rows)


def _operation(study: Study, tables: Tables) -> Table:
    power = Unit.of_power(tables["buildings"]["design_w"].sum())
    columns = [text_column("Schedule"), Column("Mean supply", "°C"), Column("Mean return", "°C")]
    columns += [
        Column("Peak flow", "kg/s"),
        Column("Peak velocity", f"m/s, limit {study.network.velocity_limit_m_s:g}"),
    ]
    columns += [Column("Pumping", "MWh"), Column("Boosters needed", power.name), Column("Demand not met", "hours")]
    rows: list[Row] = []
    for name, row in _named_totals(study, tables):
        too_fast = f"over the limit for {row.too_fast_hours:,.0f} h" if row.too_fast_hours else ""
        velocity = Cell(fixed(row.peak_velocity_m_s, 2), too_fast, "doubt" if too_fast else "")
        water: Row = [fixed(row.mean_supply_c, 1), fixed(row.mean_return_c, 1), number(row.peak_flow_kg_s), velocity]
        rows.append([name, *water, number(row.pump_mwh), power.figure(row.peak_booster_w), fixed(row.unserved_hours)])
    return Table(columns, rows)


def _pipes(tables: Tables) -> Table:
    by_schedule = {name: list(rows.itertuples()) for name, rows in tables["pipes"].groupby("schedule", sort=False)}
    columns = [text_column("Section"), text_column("U is"), *(Column(name, "MWh") for name in by_schedule)]
    rows: list[Row] = []
    for same in sorted(zip(*by_schedule.values(), strict=True), key=lambda same: -same[0].loss_mwh):
        pipe = same[0]
        basis = Cell(pipe.basis, look="doubt" if pipe.basis in ("estimated", "assumed") else "")
        name = Cell(pipe.section, f"{pipe.line}, {length(pipe.length_m)}")
        rows.append([name, basis, *(_interval(row, "loss_mwh") for row in same)])
    return Table(columns, rows, most_rows=MOST_ROWS, source="pipes.parquet")


def _buildings(tables: Tables) -> Table:
    power = Unit.of_power(tables["buildings"]["design_w"].max())
    columns = [text_column("Building"), text_column("Node"), Column("Count"), Column("Design load", power.name)]
    columns += [Column("Peak heating", power.name), Column("Heating", "MWh"), Column("Hot water", "MWh")]
    rows: list[Row] = []
    for row in tables["buildings"].to_dict("records"):
        loads = [power.figure(row["design_w"]), power.figure(row["peak_heating_w"])]
        energies = [number(row["heating_mwh"]), number(row["hot_water_mwh"])]
        rows.append([row["building"], row["node"], fixed(row["count"]), *loads, *energies])
    return Table(columns, rows, most_rows=MOST_ROWS, source="buildings.parquet")
