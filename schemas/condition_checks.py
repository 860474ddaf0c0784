"""Mistakes between the conditions and the rest of a campaign."""

from collections.abc import Iterator
from typing import Any

from schemas.base import Mistake
from schemas.draft import entries, name_at, names, undefined

MOST_CONDITIONS = 400


def condition_mistakes(document: dict[str, Any]) -> Iterator[Mistake]:
    conditions = entries(document, "condition")
    if len(conditions) > MOST_CONDITIONS:
        yield ("condition",), f"a campaign may have {MOST_CONDITIONS} conditions at most. Join some of them"
        return
    ambients = names(document, "ambient", "id")
    in_use = names(document, "section", "ambient") & ambients
    returns = [name_at(entry, "id") for _, entry in entries(document, "section") if entry.get("line") == "return"]
    for location, entry in conditions:
        if returns and "return_c" not in entry:
            yield (*location, "return_c"), f'section "{returns[0]}" is a return line, so this is required. Add it'
        if isinstance(given := entry.get("ambient_c"), dict):
            for name in given:
                yield from undefined((*location, "ambient_c"), name, ambients, "ambient")
            for name in sorted(in_use - set(given)):
                yield (*location, "ambient_c"), f'ambient "{name}" has no temperature here. Add it to the table'
    yield from _norms(document)


def _norms(document: dict[str, Any]) -> Iterator[Mistake]:
    conditions = names(document, "condition", "id")
    for location, entry in entries(document, "section"):
        where, norm = (*location, "norm_w_m"), entry.get("norm_w_m")
        if isinstance(norm, dict):
            for name in norm:
                yield from undefined(where, name, conditions, "condition")
        elif norm is not None and not conditions:
            yield where, "a norm holds at stated temperatures. Add the [[condition]] that it belongs to"
        elif norm is not None and len(conditions) > 1:
            example = f'norm_w_m = {{ "{min(conditions)}" = {norm} }}'
            yield where, f"there are several conditions. Say which one the norm belongs to, as in {example}"
