"""A quiet logger that holds one value while the same water moves at its neighbours."""

import numpy as np

from pipelines.quality.finding import Finding
from pipelines.quality.in_air import LEAST_FALL_K, WARMEST_AIR_C
from pipelines.quality.survey import Channel, Survey
from pipelines.quality.values import STUCK_CURE
from pipelines.quality.witness import NOISE_SIGMAS, Witness, Witnesses, known_part, names_text, second_opinions
from thermo_core.signal_faults import runs

FEWEST_READINGS = 6


def find_frozen(survey: Survey, witnesses: Witnesses) -> list[Finding]:
    findings = []
    for name in witnesses:
        channel = survey.channels[name]
        trace = channel.trace
        starts, stops = runs(np.abs(np.diff(trace.values)) < 1e-7)
        long = stops + 1 - starts >= FEWEST_READINGS * max(trace.interval_s / survey.grid.step_s, 1)
        for start, stop in zip(starts[long].tolist(), (stops[long] + 1).tolist(), strict=True):
            if trace.known[start:stop].sum() >= FEWEST_READINGS:
                findings += _judge(survey, witnesses, channel, slice(start, stop))
    return findings


def _judge(survey: Survey, witnesses: Witnesses, channel: Channel, blocks: slice) -> list[Finding]:
    name = channel.sensor.id
    heard = [witness for witness in witnesses[name] if len(known_part(witness.beyond_k[blocks])) >= FEWEST_READINGS]
    moves_k = [_movement_k(survey, channel, witness, blocks) for witness in heard]
    if not heard or not all(moves_k):
        return []
    if len(heard) == 1 and not _reliable(survey, witnesses, channel, heard[0], blocks):
        return []
    text = (
        f"holds one value {{span}}, while the same water moved by {min(moves_k):.2g} K or more at {names_text(heard)}"
    )
    return [Finding(name, "stuck", max(blocks.start - 1, 0), blocks.stop + 1, text, STUCK_CURE)]


def _movement_k(survey: Survey, channel: Channel, witness: Witness, blocks: slice) -> float:
    """What the witness saw and the logger missed; 0 if resolution, noise or timing can explain it."""
    other = survey.channels[witness.name]
    # A logger that never moved shows no digit of its own.
    least_k = max(survey.campaign.quality.stuck_k, 1.5 * (channel.digit + other.digit), NOISE_SIGMAS * witness.jitter_k)
    missed = np.isfinite(witness.beyond_k[blocks])
    if np.ptp(witness.departure_k[blocks][missed]) <= least_k or np.abs(witness.beyond_k[blocks][missed]).max() <= 0:
        return 0.0
    seen_k = float(np.ptp(other.trace.values[witness.partner_blocks(blocks)]))
    return seen_k if min(seen_k, 2 * np.ptp(witness.beyond_k[blocks][missed])) > least_k else 0.0


def _reliable(survey: Survey, witnesses: Witnesses, channel: Channel, witness: Witness, blocks: slice) -> bool:
    """A lone witness may itself have moved because it came off the pipe."""
    if opinions := second_opinions(witnesses, channel.sensor.id, witness, blocks):
        return min(np.ptp(beyond_k) for beyond_k in opinions) < np.ptp(known_part(witness.beyond_k[blocks])) / 2
    other, held_c = survey.channels[witness.name].trace, channel.trace.values[blocks.start]
    return bool(other.values[witness.partner_blocks(blocks)].min() > min(WARMEST_AIR_C, held_c - LEAST_FALL_K))
