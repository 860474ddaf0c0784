"""What each section's uncertainty comes from, and what would shrink it most."""

import math
from collections import defaultdict
from typing import Any

from markupsafe import Markup

from pipelines.report.pagekit.charts import PALETTE
from pipelines.report.pagekit.numbers import listed, number
from pipelines.report.pagekit.table import Cell, Column, Row, Table, text_column
from pipelines.report.views.subject import Subject, estimate, rows_of
from schemas.campaign import Calibration
from thermo_core.extrapolation import COVERAGE_95, Effects, Estimate, combined

BAR_PX = 200
LEAST_NAMED_SHARE = 0.05
BATH_LEAVES_K = 1.5 * Calibration.model_fields["uncertainty_k"].default  # with the loggers' own noise in it
KINDS = {
    "logger": ("logger offsets", "Hold a lower flow or hotter water, so that the drop is larger"),
    "meter": ("flow meter", "Calibrate meter {sources}, or use a better one"),
    "volume": ("pipe volume", "Meter the flow here, or check the length and bore"),
    "wave": ("wave timing", "Meter the flow here, or send a sharper wave with the clocks set alike"),
    "ambient": ("surroundings", "Measure the temperature of {sources} more closely"),
    "misfit": ("unexplained readings", "Hold temperature and flow steady for longer"),
    "apportioning": ("shared loggers", "Put a working logger at each of its ends"),
    "bath": ("bath level", "Put a reference thermometer in the bath"),
}
OTHER_CURE = "See uncertainty.parquet for {sources}"


def budget_table(subject: Subject) -> Table:
    offsets = rows_of(subject.tables["offsets"])
    bath_leaves = {
        row.sensor: BATH_LEAVES_K / row.uncertainty_k
        for row in offsets
        if not row.calibrated and row.uncertainty_k > 2 * BATH_LEAVES_K
    }
    rows = [
        _row(subject, row.section, estimate(row, "heat_loss_w"), subject.effects_w[row.section], bath_leaves)
        for row in subject.tested
    ]
    total: Row = ()
    if len(rows) > 1:
        effects_w = combined((1.0, subject.effects_w[row.section]) for row in subject.tested)
        total = _row(subject, "Total", estimate(subject.total, "heat_loss_w"), effects_w, bath_leaves)
    columns = [
        text_column("Section"),
        Column("95 % interval"),
        text_column("Where it comes from", "share of the variance"),
    ]
    return Table(
        [*columns, text_column("What would shrink it most")], rows, total, subject.limits.rows, "uncertainty.parquet"
    )


def _row(subject: Subject, name: str, loss_w: Estimate, effects_w: Effects, bath_leaves: dict[str, float]) -> Row:
    by_kind: dict[str, dict[str, float]] = defaultdict(dict)
    key: Any
    for key, effect_w in effects_w.items():
        by_kind[key[0]][key[1]] = effect_w**2
    variances = {kind: sum(sources.values()) for kind, sources in by_kind.items()}
    if not (variance := sum(variances.values())):
        return [name, "", "No uncertainty was given for the instruments", ""]
    shares = {kind: variances[kind] / variance for kind in sorted(variances, key=variances.__getitem__, reverse=True)}
    largest = next(iter(shares))
    sources = by_kind[largest]

    def width(half_w: float) -> str:
        """In per cent, unless the loss is lost in its interval."""
        if half_w < abs(loss_w.value):
            return f"{number(100 * half_w / abs(loss_w.value), digits=2)} %"
        return subject.unit.text(half_w)

    def reach(left: float) -> str:
        return f"±{width(COVERAGE_95 * math.sqrt(max(left, 0.0)))}"

    if largest == "logger" and bath_leaves.keys() & sources.keys():
        left = variance - sum(part * (1 - bath_leaves.get(logger, 1.0) ** 2) for logger, part in sources.items())
        cure = Cell("Lay the loggers in one stirred bath before the test", f"would leave about {reach(left)}")
    else:
        main = listed((source for source, part in sources.items() if part >= max(sources.values()) / 4), 3)
        at_best = (
            ""
            if "apportioning" in shares and shares["apportioning"] > 0.01
            else f"would leave {reach(variance - variances[largest])} at best"
        )
        cure = Cell(KINDS.get(largest, ("", OTHER_CURE))[1].format(sources=main), at_best)
    below, above = width(loss_w.value - loss_w.low), width(loss_w.high - loss_w.value)
    named = [
        f"{KINDS.get(kind, (kind,))[0]} {100 * share:.0f} %"
        for kind, share in shares.items()
        if share >= LEAST_NAMED_SHARE
    ]
    return [name, f"±{above}" if below == above else f"−{below}, +{above}", Cell(_bar(shares), ", ".join(named)), cure]


def _bar(shares: dict[str, float]) -> Markup:
    colours, start, parts = dict(zip(KINDS, PALETTE, strict=False)), 0.0, []
    for kind, share in shares.items():
        if share > 0.004:
            outline = f"M{start:.1f} 3h{BAR_PX * share:.1f}v11H{start:.1f}z"
            parts.append(f'<path d="{outline}" fill="{colours.get(kind, PALETTE[-1])}" stroke="#fff"/>')
        start += BAR_PX * share
    return Markup(f'<svg width="{BAR_PX}" height="17" aria-hidden="true">{"".join(parts)}</svg>')
