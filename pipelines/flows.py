"""The Prefect flows. The work itself is in `pipelines.steps`, which `--direct` calls without them."""

from pathlib import Path

from prefect import flow
from prefect.artifacts import create_table_artifact

from pipelines.orchestration.tasks import call_as_task
from pipelines.run_plan import plan_run
from pipelines.steps import Report, make_report, plain_rows


@flow(name="heatmain-run", flow_run_name="{campaign}", persist_result=False)
def run_flow(campaign: str, out: str) -> Report:
    """Turns a campaign into its report: ingest each file, validate, analyse, write."""
    report = make_report(plan_run(Path(campaign)), Path(out), call_as_task)
    _attach_sections(report)
    return report


def _attach_sections(report: Report) -> None:
    create_table_artifact(plain_rows(report.tables["sections"]), key="sections", description="Heat loss by section")
