"""A study's answer in words, for the page and the terminal."""

from typing import Any

from pipelines.progress import printable
from pipelines.report.pagekit.numbers import Unit, fixed, listed, number
from pipelines.report.summary import one_line, wrap
from pipelines.study.savings import leaders
from pipelines.study.tables import Tables
from schemas.study import Study

MWH = Unit("MWh")
MOST_ALERTS_SHOWN = 8


def answer(study: Study, tables: Tables) -> list[str]:
    """Sentences; the first one is the verdict."""
    totals, savings = tables["schedules"].set_index("schedule"), tables["savings"]
    cheapest, leanest = leaders(savings, "cost_verdict"), leaders(savings, "fuel_verdict")
    failing = list(totals.index[~totals["serves"]])
    if not cheapest:
        if len(totals) - len(failing) >= 2:
            return ["No schedule can be recommended: the field test has errors, so its losses cannot be trusted."]
        return [f"No schedules can be compared: the demand is not met under {listed(failing)}."]
    if len(cheapest) > 1:
        sentences = [f"The study does not settle which schedule costs least: it may be any of {listed(cheapest)}."]
    else:
        sentences = [f"{cheapest[0]} costs least to run."]
        if saving := against_reference(tables).get(cheapest[0]):
            amount = Unit(study.currency).sentence(saving.cost, saving.cost_low, saving.cost_high)
            whole = totals["cost"][saving.against]
            share = f", or {number(100 * saving.cost / whole, digits=2)} %," if whole > 0 else ""
            sentences.append(f"It saves {amount}{share} against {saving.against}.")
    if len(leanest) > 1:
        sentences.append(f"It is not settled which of {listed(leanest)} needs least fuel.")
    elif leanest:
        sentences.append("It also needs least fuel." if leanest == cheapest else f"{leanest[0]} needs least fuel.")
    if too_fast := [name for name in cheapest if totals["too_fast_hours"][name]]:
        sentences.append(f"But under {listed(too_fast)} the water exceeds the velocity limit.")
    if failing:
        sentences.append(f"Not compared, as the demand is not met: {listed(failing)}.")
    return sentences


def reference(tables: Tables) -> str:
    """The schedule that savings are shown against: the first one that meets the demand."""
    totals = tables["schedules"]
    return str(totals["schedule"][totals["serves"].idxmax()])


def against_reference(tables: Tables) -> dict[str, Any]:
    """The rows of `savings` that have figures, by schedule."""
    savings = tables["savings"]
    shown = savings[(savings["against"] == reference(tables)) & (savings["cost_verdict"] != "withheld")]
    return {row.schedule: row for row in shown.itertuples()}


def weather_in_words(tables: Tables) -> str:
    outdoor_c = tables["hours"]["outdoor_c"]
    return f"{fixed(outdoor_c.mean(), 1)} °C on average and {fixed(outdoor_c.min(), 1)} °C at the coldest"


def summary(study: Study, tables: Tables) -> str:
    totals, money, savings = tables["schedules"], Unit(study.currency), against_reference(tables)
    heading = f"{study.name}: {totals['hours'][0]:,.0f} hours, with a demand of {MWH.text(totals['demand_mwh'][0])}."
    lines = [wrap(heading), "", wrap(" ".join(answer(study, tables))), ""]
    for row in totals.itertuples():
        lines.append(one_line(row.schedule) + ("" if row.serves else " (does not meet the demand)"))
        lines.append(f"  pipe loss   {sentence(row, 'network_loss_mwh', MWH)}")
        if (saving := savings.get(row.schedule)) is None:
            lines += [
                f"  net fuel    {sentence(row, 'net_fuel_mwh', MWH)}",
                f"  cost        {sentence(row, 'cost', money)}",
            ]
        else:
            lines.append(f"  fuel saved  {sentence(saving, 'net_fuel_mwh', MWH)}: {saving.fuel_verdict}")
            lines.append(f"  cost saved  {sentence(saving, 'cost', money)}: {saving.cost_verdict}")
    lines += ["", "In brackets: the 95 % interval from the pipes' U. Investment is not counted."]
    alerts = tables["study_alerts"].query("severity != 'info'")
    for alert in alerts.head(MOST_ALERTS_SHOWN).itertuples():
        lines.append(wrap(one_line(f"- {alert.severity}, {alert.code}: {alert.message}"), indent="  "))
    if len(alerts) > MOST_ALERTS_SHOWN:
        lines.append(f"{len(alerts) - MOST_ALERTS_SHOWN} more alerts are in the report.")
    return printable("\n".join(lines)).replace("\u00a0", " ").replace("−", "-")


def sentence(row: Any, name: str, unit: Unit) -> str:
    return unit.sentence(*estimate_of(row, name))


def estimate_of(row: Any, name: str) -> tuple[float, float, float]:
    return getattr(row, name), getattr(row, f"{name}_low"), getattr(row, f"{name}_high")
