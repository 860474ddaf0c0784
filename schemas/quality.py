"""Thresholds of the data checks, and what the user leaves out."""

from typing import Annotated

from pydantic import Field

from schemas.base import Moment, Name, Positive, Settings


class Quality(Settings):
    """The `[quality]` table."""

    gap_intervals: Annotated[Positive, Field(ge=1.5)] = 5.0
    """A pause longer than this many of the sensor's own intervals, and than `gap_s`, is a gap and is not bridged."""
    gap_s: Positive = 60.0
    clock_jump_days: Positive = 30.0
    """Readings stamped further than this from the rest of their record come from a clock that was not set."""
    clock_offset_s: Positive = 120.0
    """The least error of a clock that is reported; half a crossing time, where that is less."""
    spike_k: Positive = 0.5
    """The least height of a spike. A noisy or coarse sensor needs more."""
    spike_flow_pct: Positive = 20.0
    """The same for a meter, in per cent of its usual flow."""
    spike_s: Annotated[Positive, Field(le=600)] = 30.0
    """The longest burst that one channel alone can show to be a spike."""
    stuck_readings: Annotated[int, Field(strict=True, ge=10)] = 60
    """This many equal readings in a row are stuck, if the sensor's noise shows just before or after them."""
    stuck_k: Positive = 0.3
    """Equal readings are also stuck when the same water moved by this much at the neighbouring loggers."""
    detached_k: Positive = 0.5
    """The least departure from its neighbours that marks a probe as loose. A lone neighbour must show twice this."""
    flow_mismatch_pct: Positive = 5.0
    """A meter is doubted when the wave differs from it by this much, and by more than both can be uncertain."""
    no_flow_m_s: Positive = 0.002
    """Water slower than this stands still."""
    steady_k: Positive = 1.0
    """A window is steady when the water's temperature stays within this of its mean."""
    steady_flow_pct: Positive = 5.0
    """The same for the flow."""


class Exclusion(Settings):
    """One `[[exclude]]`: a sensor, a time span of all sensors, or a time span of one."""

    reason: Annotated[str, Field(min_length=1)]
    sensor: Name | None = None
    start: Moment | None = None
    end: Moment | None = None
