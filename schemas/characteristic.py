"""Settings of the energy characteristic and of the page."""

from schemas.base import Name, Number, Positive, Settings


class Condition(Settings):
    """One `[[condition]]`: temperatures that the losses are recalculated to."""

    id: Name
    supply_c: Number
    return_c: Number | None = None
    ambient_c: Number | dict[str, Number]
    hours: Positive | None = None
