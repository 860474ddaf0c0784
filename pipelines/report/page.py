"""`report.html`: the results of a campaign as one self-contained page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.readings import ReadingStore
from pipelines.report.pagekit.document import render_document
from pipelines.report.views import alerts, answer, coefficient, condition_tables, conditions, inputs, ranking
from pipelines.report.views.budget import budget_table
from pipelines.report.views.diagram import diagram
from pipelines.report.views.prediction import prediction_charts
from pipelines.report.views.profile import profile_chart
from pipelines.report.views.readings import readings
from pipelines.report.views.subject import Limits, Subject
from schemas.campaign import Campaign

TEMPLATE = Path(__file__).parent / "views" / "report.html"
MOST_BYTES = 9_500_000


def render_page(
    campaign: Campaign, tables: Mapping[str, pd.DataFrame], store: ReadingStore, record: Mapping[str, Any]
) -> str:
    """`record` is what run.json holds. A page that would be too large shows less, and says what it leaves out."""
    limits = Limits()
    while True:
        page = _render(Subject(campaign, tables, limits), store, record)
        if len(page.encode()) <= MOST_BYTES or not limits.rows:
            return page
        limits = limits.halved()


def _render(subject: Subject, store: ReadingStore, record: Mapping[str, Any]) -> str:
    campaign = subject.campaign
    predictions, unpredicted = prediction_charts(subject)
    condition_sections = condition_tables.section_tables(subject)
    return render_document(
        TEMPLATE,
        title=campaign.name,
        introduction=answer.introduction(subject),
        simulated=answer.is_simulated(subject),
        error_notice=answer.error_notice(subject),
        cards=answer.cards(subject),
        findings=answer.findings(subject),
        ranking=ranking.ranking_table(subject),
        tolerance=f"{campaign.model_tolerance_pct:g}",
        spans=ranking.span_table(subject),
        first_alerts=alerts.first_alerts(subject),
        exclusions=alerts.exclusions(subject),
        alert_counts=alerts.alert_counts(subject),
        diagram=diagram(subject),
        undrawn_sections=len(campaign.sections) - subject.limits.rows,
        profile=profile_chart(subject),
        assumptions=conditions.assumptions(subject),
        condition_losses=condition_tables.loss_table(subject),
        energy=condition_tables.energy_table(subject),
        disagreement=conditions.disagreement(subject, headline=False),
        laws=condition_tables.law_table(subject),
        condition_sections=condition_sections,
        unlisted_conditions=len(campaign.conditions) - len(condition_sections),
        budget=budget_table(subject),
        zone=campaign.timezone,
        readings=readings(subject, store),
        predictions=predictions,
        unpredicted=unpredicted,
        coefficients=coefficient.coefficient_charts(subject),
        without_fit=coefficient.without_fit(subject),
        fits=coefficient.fit_table(subject),
        details=ranking.detail_table(subject),
        alerts=alerts.alert_table(subject),
        instruments=inputs.instrument_table(subject, store),
        files=inputs.file_table(subject, record),
        format=record["format"],
    )
