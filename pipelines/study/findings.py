"""A study's alerts."""

from collections.abc import Iterable
from dataclasses import dataclass

from pipelines.report.pagekit.numbers import listed
from schemas.alerts import Severity


@dataclass(frozen=True)
class Finding:
    """An error withholds the comparisons of its schedule, or without one, of all."""

    code: str
    severity: Severity
    message: str
    schedule: str | None = None


def quoted(schedules: Iterable[str]) -> str:
    """A schedule's name is often a phrase, such as "lower 95", which would run into the sentence."""
    return listed(f"“{name}”" for name in schedules)
