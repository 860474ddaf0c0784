"""A study's alerts."""

from dataclasses import dataclass

from schemas.alerts import Severity


@dataclass(frozen=True)
class Finding:
    """An error withholds the comparisons of its schedule, or without one, of all."""

    code: str
    severity: Severity
    message: str
    schedule: str | None = None
