"""Which columns hold the time."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from pipelines.errors import InputError
from pipelines.ingest import words
from pipelines.ingest.header import names_time
from pipelines.ingest.layout import Column, Layout
from pipelines.ingest.naming import matching
from pipelines.ingest.request import NoReadings, Request, listed, quoted
from pipelines.ingest.sample import CONTINUED, DATE, NUMBER, STAMP, TIME
from pipelines.ingest.units import unit_of_heading, unit_of_suffix
from pipelines.ingest.words import plain
from schemas.sensors import TEMPERATURE_UNITS


@dataclass(frozen=True)
class Clock:
    """`parts` are columns of year, month, day and so on; `rows` is a fixed interval. `extra` holds a small unit."""

    kind: Literal["stamp", "number", "parts", "rows"]
    columns: tuple[Column, ...]
    extra: tuple[tuple[Column, float], ...] = ()
    """Columns to add, each with its unit in seconds."""

    @property
    def heading(self) -> str:
        return " ".join(column.name for column in self.columns if column.name)

    @property
    def all_columns(self) -> tuple[Column, ...]:
        return (*self.columns, *(column for column, _ in self.extra))


def find_clocks(layout: Layout, request: Request) -> list[Clock]:
    """The main one first. Any others time the channels that follow them."""
    stamps = _stamp_clocks(layout.columns)
    if request.time_column is not None:
        return [_asked_clock(layout, stamps, request)]
    if stamps:
        return _leading(layout, sorted(stamps, key=_is_second_best))
    numeric = [column for column in layout.columns if column.kind == NUMBER]
    parts = [next((column for column in numeric if column.is_headed(part)), None) for part in words.CLOCK_PARTS]
    if all(parts[:3]):
        extra = tuple((column, s) for column, s in zip(parts[3:], (3600.0, 60.0, 1.0), strict=True) if column)
        return [Clock("parts", tuple(filter(None, parts[:3])), extra)]
    if layout.vendor.interval and layout.columns[0].kind != NUMBER:
        return [Clock("rows", (layout.columns[0],))]
    if named := [column for column in numeric if any(map(names_time, column.headings)) and not _is_measured(column)]:
        return _leading(layout, [Clock("number", (column,)) for column in named])
    if rising := [column for column in numeric[:2] if _may_be_time(column)]:
        # Row numbers come before the time, and rise as it does.
        return [Clock("number", (rising[-1] if _counts_rows(rising[0]) and len(numeric) > 2 else rising[0],))]
    raise NoReadings(
        f"no readings: none of its columns, {listed([label(column) for column in layout.columns])}, holds a time. "
        f"{request.cure('time_column')}, or export it with time stamps."
    )


def label(column: Column) -> str:
    return column.name or f"column {column.position}"


def clock_of(column: Column, clocks: list[Clock]) -> Clock:
    return next((clock for clock in clocks[:0:-1] if clock.columns[0].first < column.first), clocks[0])


def _stamp_clocks(columns: list[Column]) -> list[Clock]:
    groups: list[list[Column]] = []
    for column in columns:
        if column.kind not in (STAMP, DATE, TIME, CONTINUED):
            continue
        kinds = Counter(member.kind for member in groups[-1]) if groups else Counter()
        at_midnight = kinds[STAMP] and column.kind == TIME and _only_midnights(groups[-1][0])
        completes = {DATE: kinds[TIME] and not kinds[DATE], TIME: kinds[DATE] and not kinds[TIME]}.get(column.kind)
        if groups and (column.kind == CONTINUED or completes or at_midnight):
            groups[-1].append(column)
        else:
            groups.append([column])
    return [Clock("stamp", tuple(sorted(g, key=lambda c: c.kind != DATE)), _small_units(g, columns)) for g in groups]


def _is_second_best(clock: Clock) -> tuple[bool, bool]:
    """One without dates, or one that stands still, as the time of the export does."""
    still = all(len(set(column.samples)) == 1 for column in clock.all_columns)
    return all(column.kind == TIME for column in clock.columns), still


def _only_midnights(column: Column) -> bool:
    return all(re.search(r"\b0?0:00(?::00)?$", cell) for cell in column.samples if cell)


def _small_units(group: list[Column], columns: list[Column]) -> tuple[tuple[Column, float], ...]:
    following = [column for column in columns[group[-1].position :][:3] if column.kind == NUMBER]
    if [column.kind for column in group] == [DATE]:
        parts = list(zip(words.CLOCK_PARTS[3:], (3600.0, 60.0, 1.0), strict=True))
        if found := [
            (column, s) for column, (part, s) in zip(following, parts, strict=False) if column.is_headed(part)
        ]:
            return tuple(found)
        # A time of day that a spreadsheet shows as the fraction of a day.
        return tuple((c, 86400.0) for c in following[:1] if names_time(c.name) and np.nanmax(c.numbers.value) <= 1)
    return tuple(
        (c, 1e-3) for c in following[:1] if c.is_headed(words.MILLISECONDS) and np.nanmax(c.numbers.value) < 1e3
    )


def _leading(layout: Layout, clocks: list[Clock]) -> list[Clock]:
    """Without those that repeat the one before in another form, or give the time of a maximum."""
    leading = clocks[:1]
    for before, clock in pairwise(clocks):
        between = layout.columns[before.all_columns[-1].position : clock.columns[0].position - 1]
        alike = [column.kind for column in clock.columns] == [column.kind for column in clocks[0].columns]
        same_name = re.sub(r"[\W\d]", "", clock.heading) == re.sub(r"[\W\d]", "", clocks[0].heading)
        named = (
            clock.kind == "stamp" and names_time(clock.heading) and not re.search("m[ai]?[xn]", plain(clock.heading))
        )
        if (
            alike
            and (same_name or named)
            and not _is_second_best(clock)[1]
            and any(column.kind == NUMBER for column in between)
        ):
            leading.append(clock)
    return leading


def _asked_clock(layout: Layout, stamps: list[Clock], request: Request) -> Clock:
    found = matching(request.time_column or "", layout.columns, lambda c: (c.name, *c.headings), lambda c: c.position)
    clocks = [clock for clock in stamps if set(found) & set(clock.columns)]
    clocks = clocks or [Clock("number", (column,)) for column in found if column.kind == NUMBER]
    if len(clocks) != 1:
        cause = "fits several columns" if clocks else "holds no times" if found else "is not among its columns"
        names = listed([label(column) for column in layout.columns])
        raise InputError(
            f"the time column {quoted(str(request.time_column))} {cause}. It has {names}. "
            f"{request.cure('time_column')}."
        )
    return clocks[0]


def _is_measured(column: Column) -> bool:
    """As "Air temperature at time of reading, °C" is."""
    return "°" in column.name and unit_of_heading(column.name) in TEMPERATURE_UNITS


def _may_be_time(column: Column) -> bool:
    text = plain(column.name)
    measured = text != "t" and (words.TEMPERATURE.search(text) or words.FLOW.search(text))
    if measured or column.is_headed(words.ROW_NUMBER) or unit_of_heading(column.name) or unit_of_suffix(column.name):
        return False
    steps = np.diff(column.numbers.value)
    return bool((steps < 0).sum() <= len(steps) / 10 < (steps > 0).sum())


def _counts_rows(column: Column) -> bool:
    value = column.numbers.value
    return bool(value[0] <= 1 and np.median(np.diff(value)) == 1)
