"""The alerts: those that a reader must see first, and all of them."""

from collections import Counter
from typing import Any

from pipelines.report.pagekit.numbers import counted
from pipelines.report.pagekit.table import Cell, Row, Table, text_column
from pipelines.report.summary import most_telling
from pipelines.report.views.subject import Subject, present
from schemas.alerts import CODES

MOST_FIRST = 6
IN_THE_RANKING = ("above_model", "below_model")
SEVERITY_WORDS = {"error": ("Error", "bad"), "warning": ("Warning", "doubt"), "info": ("Note", "quiet")}
CODE_WORDS: dict[str, str] = {code: code.replace("_", " ").capitalize() for code in CODES} | {
    "duplicate_time": "Repeated time",
    "bad_value": "Impossible value",
    "detached": "Off the pipe",
    "no_data": "No figure",
}


def first_alerts(subject: Subject) -> list[tuple[str, str]]:
    """Severity and text. The findings on the pipes are left to the ranking."""
    grave = [
        alert._asdict() for alert in subject.alerts if alert.severity != "info" and alert.code not in IN_THE_RANKING
    ]
    return [(alert["severity"], _message(alert)) for alert in most_telling(grave, MOST_FIRST)]


def alert_counts(subject: Subject) -> str:
    counts = Counter(alert.severity for alert in subject.alerts)
    return ", ".join(counted(counts[key], word.lower()) for key, (word, _) in SEVERITY_WORDS.items() if counts[key])


def alert_table(subject: Subject) -> Table:
    rows: list[Row] = []
    for alert in subject.alerts:
        word, look = SEVERITY_WORDS[alert.severity]
        rows.append([Cell(word, CODE_WORDS[alert.code], f"tight {look}"), _message(alert._asdict())])
    columns = [text_column("Kind"), text_column("What happened, and what to do")]
    return Table(columns, rows, most_rows=subject.limits.rows, source="alerts.parquet")


def exclusions(subject: Subject) -> list[tuple[str, str]]:
    """What the campaign's author left out, and the reason given."""
    found = []
    for exclusion in subject.campaign.exclusions[: subject.limits.rows]:
        ends = {"from": exclusion.start, "until": exclusion.end}
        local = {word: end.astimezone(subject.zone) if end.tzinfo else end for word, end in ends.items() if end}
        when = " ".join(f"{word} {end:%Y-%m-%d %H:%M}" for word, end in local.items())
        found.append((f"{exclusion.sensor or 'all sensors'}, {when or 'throughout'}", exclusion.reason))
    return found


def _message(alert: Any) -> str:
    about = present(alert["sensor"]) or present(alert["section"])
    named = about in alert["message"] or (present(alert["section"]) or about) in alert["message"]
    return str(alert["message"]) if named else f"{about}: {alert['message']}"
