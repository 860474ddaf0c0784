"""Tables whose text is always escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from markupsafe import Markup

from pipelines.report.pagekit.document import shown


@dataclass(frozen=True)
class Cell:
    """`below` is a second, smaller line, such as an interval. `look` is a class of page.css."""

    text: str
    below: str = ""
    look: str = ""


@dataclass(frozen=True)
class Column:
    """`below` is for the unit."""

    title: str
    below: str = ""
    look: str = "figure"


Row = Sequence[Cell | str]


@dataclass(frozen=True)
class Table:
    """`total` is set off under the rows. Rows past `most_rows` are counted, and said to be in `source`."""

    columns: Sequence[Column]
    rows: Sequence[Row]
    total: Row = ()
    most_rows: int | None = None
    source: str = ""

    def __html__(self) -> str:
        head = "".join(_cell("th", Cell(column.title, column.below), column) for column in self.columns)
        rows = [self._row(row) for row in self.rows[: self.most_rows]]
        left_out = len(self.rows) - len(rows)
        rest = f'<p class="note">{left_out:,} more rows are in {escape(self.source)}.</p>' if left_out else ""
        total = self._row(self.total, ' class="total"') if self.total else ""
        body = "\n".join(rows) + total
        return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'

    def _row(self, row: Row, attributes: str = "") -> str:
        cells = (cell if isinstance(cell, Cell) else Cell(cell) for cell in row)
        inner = "".join(_cell("td", cell, column) for cell, column in zip(cells, self.columns, strict=True))
        return f"<tr{attributes}>{inner}</tr>"


def text_column(title: str, below: str = "") -> Column:
    return Column(title, below, "text")


def _cell(tag: str, cell: Cell, column: Column) -> str:
    text = cell.text if isinstance(cell.text, Markup) else escape(shown(cell.text))
    below = f"<small>{escape(shown(cell.below))}</small>" if cell.below else ""
    looks = escape(f"{column.look} {cell.look}".strip())
    return f'<{tag} class="{looks}">{text!s}{below}</{tag}>'
