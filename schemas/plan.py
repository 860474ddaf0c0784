"""The `[plan]` table: the test that `heatmain simulate` plays through. `heatmain run` ignores it."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from schemas.base import Mistake, Name, NonNegative, Number, Positive, Settings
from schemas.draft import names, undefined

MOST_HOURS = 366 * 24
WaterC = Annotated[Number, Field(ge=1, le=200)]


class Plan(Settings):
    """What is None is taken from the campaign's constants, its data or a default."""

    flow_m3_h: Annotated[Number, Field(ge=0.001, le=1e6)] | None = None
    """Of all the supply sources together."""
    supply_c: WaterC | None = None
    return_c: WaterC | None = None
    """Where a return line begins with no section feeding it."""
    ambient_c: Annotated[Number, Field(ge=-70, le=70)] | None = None
    wave_k: Annotated[NonNegative, Field(le=40)] = 15.0
    hours: Annotated[Number, Field(ge=0.05, le=MOST_HOURS)] | None = None
    interval_s: Annotated[int, Field(strict=True, ge=1, le=3600)] | None = None
    noise_k: Annotated[NonNegative, Field(le=1)] = 0.01
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    biased: Annotated[bool, Field(strict=True)] = False
    """Each instrument gets a constant error, drawn from its stated uncertainty."""
    loss_factor: dict[Name, Annotated[Positive, Field(ge=0.1, le=20)]] = Field(default_factory=dict)
    """By section, its true loss over the model's."""


def plan_mistakes(document: dict[str, Any]) -> Iterator[Mistake]:
    plan = document.get("plan")
    if isinstance(plan, dict) and isinstance(factors := plan.get("loss_factor"), dict):
        sections = names(document, "section", "id")
        for name in factors:
            yield from undefined(("plan", "loss_factor"), name, sections, "section")
