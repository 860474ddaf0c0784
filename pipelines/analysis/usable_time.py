"""Which part of the record a span's balance can rest on.

The water found in the pipe at the start entered unseen, and is left out. A short test may have little else, so there it
is offered too, with a doubt about what went before.
"""

from dataclasses import dataclass

import numpy as np

from pipelines.analysis.span_model import Outcome, SpanModel
from thermo_core.arrays import Floats, Mask

LEAST_SHARE_USED = 0.03
SHORT_SHARE = 0.25  # of the record; where the first water takes less, nothing is gained by it
SEEN_THROUGH = 1.15  # crossings, after which a jump at the start of the record has shown at the outlet
LEVEL_SHARE = 0.2  # of the drop: at low flow the ends may move by this much and still count as level
UNSEEN_DRIFT_K = 0.003  # in a record whose readings are all equal
MEAN_OVER_SCATTER = 3**0.5  # for an even drift that ends at nothing


class NoBalanceError(Exception):
    """The readings give no figure for this span. The text says why, and what to do."""


@dataclass(frozen=True)
class UsableTime:
    model: SpanModel
    outcome: Outcome
    used: Mask
    doubt_k: Floats
    """A row an outlet: how far the unknown time before the record may put the model off."""
    assumed_steady: bool = False


def usable_times(model: SpanModel) -> list[UsableTime]:
    """One or two choices."""
    record, outcome = model.record, model.run()
    left_k = model.measured_c() - model.outlets_c(outcome)
    none_k = np.zeros_like(left_k)
    if record.grid.start_ns is None:
        read_once = len(model.constant_ends()) < len(model.span.inlets + model.span.outlets)
        return [UsableTime(model, outcome, np.ones(record.grid.count, dtype=bool), none_k, assumed_steady=read_once)]
    idle = np.array([outcome.arriving_kg_s[node] <= 0 for node in model.span.outlets])

    def together(comparable: Mask) -> Mask:
        return np.asarray((comparable | idle).all(axis=0) & comparable.any(axis=0))

    used, seen = together(model.comparable(outcome)), together(model.comparable(outcome, first_water=True))
    if not seen.any():
        raise NoBalanceError(
            "its loggers, flow and surroundings are never all known for the same water. "
            "Check the other alerts, and that the files cover the same days"
        )
    first = seen & ~used
    enough = used.sum() >= LEAST_SHARE_USED * seen.sum()
    choices = [UsableTime(model, outcome, used, none_k)] if enough else []
    if first.sum() > SHORT_SHARE * seen.sum() and _seen_through(model, outcome, seen):
        # The last of the first water is known, so the rest is as good as its misfit is level.
        scatter_k = left_k[:, first].std(axis=1, keepdims=True)
        if scatter_k.max() < _level_k(model, seen) / 2:
            choices.append(UsableTime(model, outcome, seen, MEAN_OVER_SCATTER * scatter_k * first))
    return choices or [_taken_as_steady(model, outcome, seen)]


def _seen_through(model: SpanModel, outcome: Outcome, seen: Mask) -> bool:
    """Whether the outlet was watched without a break while the first water left and new water followed."""
    steps = int(SEEN_THROUGH * model.crossing_s(outcome) / model.record.grid.step_s) + 1
    return steps < len(seen) and bool(seen[:steps].all()) and not model.constant_ends()


def _level_k(model: SpanModel, seen: Mask) -> float:
    water_c = model.record.water_c
    inlet_c, outlet_c = ([water_c[n].values[seen][0] for n in ends] for ends in (model.span.inlets, model.span.outlets))
    drop_k = np.abs(np.subtract.outer(inlet_c, outlet_c)).min()
    return max(model.record.campaign.quality.steady_k, LEVEL_SHARE * float(drop_k))


def _taken_as_steady(model: SpanModel, outcome: Outcome, seen: Mask) -> UsableTime:
    """For a record that is level, and too short for any of its water to be followed through the pipe."""
    ends_c = {node: model.record.water_c[node].values[seen] for node in model.span.inlets + model.span.outlets}
    if max(np.abs(end_c - end_c.mean()).max() for end_c in ends_c.values()) > _level_k(model, seen):
        raise NoBalanceError("the record ends before the water that entered has come out. Log for longer")
    time_s, crossing_s = model.record.grid.time_s[seen], model.crossing_s(outcome)
    before_c, doubts_k = {}, [UNSEEN_DRIFT_K * crossing_s / max(np.ptp(time_s), model.record.grid.step_s)]
    for node, end_c in ends_c.items():
        if len(end_c) < 3 or not np.ptp(end_c):
            continue
        slope_k_s = np.polyfit(time_s, end_c, 1)[0]
        trend_share = min(float((slope_k_s * time_s.std() / end_c.std()) ** 2), 1.0)
        doubts_k.append(float(np.hypot(slope_k_s * crossing_s, end_c.std())))
        if node in model.span.inlets:
            # An inlet that wavers was at its mean before, and one that drifts was where its trend begins.
            before_c[node] = float(end_c.mean() - trend_share * slope_k_s * time_s.mean())
    model = model.with_inlets_before(before_c)
    doubt_k = np.full((len(model.span.outlets), len(seen)), max(doubts_k))
    return UsableTime(model, model.run(), seen, doubt_k, assumed_steady=True)
