"""`report.html`: the results of a campaign as one self-contained page."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from pipelines.readings import ReadingStore
from schemas.campaign import Campaign


def render_page(
    campaign: Campaign, tables: Mapping[str, pd.DataFrame], store: ReadingStore, record: Mapping[str, Any]
) -> str:
    parts = [f"<h2>{name}</h2>{tables[name].to_html(index=False)}" for name in ("total", "sections", "alerts")]
    return f'<!doctype html><meta charset="utf-8"><title>{escape(campaign.name)}</title>{"".join(parts)}'
