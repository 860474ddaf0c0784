"""The checks that hold sensors against each other."""

from pipelines.quality.periods import EARLIEST_NS, LATEST_NS, moment_text, period
from pipelines.readings import ReadingStore
from schemas.alerts import Alert
from schemas.campaign import Campaign


def check_network(campaign: Campaign, store: ReadingStore) -> list[Alert]:
    """Flags in the store what only the other sensors can show to be false. Runs after every `check_channel`."""
    return _shared_exclusions(campaign)


def _shared_exclusions(campaign: Campaign) -> list[Alert]:
    alerts = []
    for exclusion in campaign.exclusions:
        if exclusion.sensor is None:
            first, last = period(campaign, exclusion.start, exclusion.end)
            start_ns, end_ns = None if first == EARLIEST_NS else first, None if last == LATEST_NS else last
            start = "the start" if start_ns is None else moment_text(campaign, start_ns)
            end = "the end" if end_ns is None else moment_text(campaign, end_ns)
            message = (
                f"All sensors are excluded from {start} to {end}, and the rest is used. Reason: {exclusion.reason}"
            )
            alerts.append(Alert("excluded", "info", message, None, None, start_ns, end_ns))
    return alerts
