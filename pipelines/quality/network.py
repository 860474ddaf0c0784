"""The checks that hold sensors against each other."""

from pipelines.analysis.record import LEAST_COVERAGE
from pipelines.quality.clock_steps import find_clock_steps
from pipelines.quality.coverage import Coverage, check_coverage, find_coverage
from pipelines.quality.finding import Finding, apply_findings
from pipelines.quality.frozen import find_frozen
from pipelines.quality.in_air import find_in_air
from pipelines.quality.links import Link, find_links
from pipelines.quality.loose import find_loose
from pipelines.quality.periods import EARLIEST_NS, LATEST_NS, moment_text, period
from pipelines.quality.survey import Survey, take_survey
from pipelines.quality.timing import find_mistimed
from pipelines.quality.witness import hear_witnesses
from pipelines.readings import ReadingStore
from schemas.alerts import Alert
from schemas.campaign import Campaign

SPARE_ROUNDS = 4


def check_network(campaign: Campaign, store: ReadingStore) -> list[Alert]:
    """Flags in the store what only the other sensors can show to be false. Runs after every `check_channel`."""
    alerts = _shared_exclusions(campaign)
    if (coverage := find_coverage(campaign, store)) is None:
        return alerts
    survey = take_survey(campaign, store, coverage)
    findings = _investigate(survey, coverage) if survey else []
    alerts += apply_findings(survey, store, findings) if survey else []
    mistimed = {finding.sensor for finding in findings if finding.code in ("clock_offset", "clock_jump")}
    for sensor in campaign.sensors:
        if sensor.id in coverage.extents and sensor.id not in mistimed:
            alerts += check_coverage(campaign, store, coverage, sensor)
    return alerts


def _investigate(survey: Survey, coverage: Coverage) -> list[Finding]:
    """The plainest fault is taken out and the rest is judged anew, so that it cannot put blame on its neighbours."""
    findings: list[Finding] = []
    links: list[Link] = []
    for _ in range(SPARE_ROUNDS + 2 * len(survey.loggers)):
        links = find_links(survey, links)
        witnesses = hear_witnesses(survey, links)
        found = (
            find_in_air(survey, links)
            or find_frozen(survey, witnesses)
            or find_clock_steps(survey, links)
            or find_mistimed(survey, links, coverage)
            or find_loose(survey, witnesses)
        )
        if not (found := [finding for finding in found if finding not in findings]):
            break
        findings += found
        for finding in found:
            if finding.sensor in survey.channels:
                blocks = finding.blocks(survey.grid.count)
                # Too short a remnant matches almost anything, and the analysis does not use it.
                remnant = (survey.channels[finding.sensor].trace.known & ~blocks).mean()
                survey = survey.without(finding.sensor, blocks if remnant >= LEAST_COVERAGE else None)
    return findings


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
