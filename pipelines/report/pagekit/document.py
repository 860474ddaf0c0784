"""A template filled in as one HTML file that asks nothing of the network."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pipelines import __version__

KIT = Path(__file__).parent
SCRIPTS = ("axes.js", "chart.js", "zoom.js")
LONGEST_TEXT = 3000
# Controls, and the marks that would reverse the figures written after a name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def render_document(template: Path, **context: object) -> str:
    """`template` extends "base.html", which needs a `title`. Values are escaped; a `Chart` or `Table` draws itself."""
    script = "".join((KIT / name).read_text("utf-8") for name in SCRIPTS)
    frame = {
        "script": Markup(script),
        "script_hash": Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        "style": Markup((KIT / "page.css").read_text("utf-8")),
        "version": __version__,
    }
    return _environment(template.parent).get_template(template.name).render(frame | context)


def shown(text: str, longest: int = LONGEST_TEXT) -> str:
    """A user's text, fit to show. A long one loses its middle, since names often differ only at the end."""
    if len(text) > longest:
        text = text[: longest // 2] + "…" + text[-((longest - 1) // 2) :]
    return _UNPRINTABLE.sub("\ufffd", text)


@cache
def _environment(folder: Path) -> Environment:
    return Environment(
        loader=FileSystemLoader([folder, KIT]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: shown(value) if type(value) is str else value,
    )
