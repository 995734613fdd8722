"""CSV and XLSX files in which text stays text: a spreadsheet never runs what someone typed."""

import csv
import datetime as dt
import io
import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from typing import Any

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

Value = str | int | Decimal | dt.date | None
"""A Decimal is shown with as many places as it has."""

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

_LOOKS_LIKE_A_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_A_SHEET_NAME = re.compile(r"[][\\*?:/']")
_EXACT_DIGITS = 15
_BOLD = Font(bold=True)


def write_csv(rows: Iterable[Sequence[Value]]) -> bytes:
    """Starts with a byte order mark, without which Excel misreads UTF-8."""
    file = io.StringIO()
    csv.writer(file).writerows([_for_csv(value) for value in row] for row in rows)
    return file.getvalue().encode("utf-8-sig")


def write_xlsx(title: str, rows: Sequence[Sequence[Value]], *, bold_rows: Collection[int] = (0,)) -> bytes:
    book = Workbook(write_only=True)
    sheet = book.create_sheet(_NOT_IN_A_SHEET_NAME.sub(" ", _NOT_IN_XML.sub("", title))[:31])
    tabular = [row for row in rows[:500] if len(row) > 1]
    for index in range(max(map(len, tabular), default=0)):
        longest = max(len(str(row[index] or "")) for row in tabular if index < len(row))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(longest + 4, 12), 60)
    for number, row in enumerate(rows):
        sheet.append([_cell(sheet, value, is_bold=number in bold_rows) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def download(content: bytes, name: str, file_format: str) -> HttpResponse:
    headers = {
        "Content-Disposition": content_disposition_header(True, f"{name}.{file_format}"),
        "Cache-Control": "private, no-store",
    }
    return HttpResponse(content, content_type=CONTENT_TYPES[file_format], headers=headers)


def _for_csv(value: Value) -> object:
    if isinstance(value, str) and _LOOKS_LIKE_A_FORMULA.match(value):
        return f"'{value}"
    return f"{value:f}" if isinstance(value, Decimal) else value


def _cell(sheet: Any, value: Value, *, is_bold: bool) -> Any:
    if isinstance(value, Decimal) and len(value.normalize().as_tuple().digits) > _EXACT_DIGITS:
        value = f"{value:f}"  # as a number, a spreadsheet would round it
    if isinstance(value, str):
        value = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", value)
    cell = WriteOnlyCell(sheet, value)  # type: ignore[arg-type]
    if isinstance(value, str):
        cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, Decimal):
        cell.number_format = f"#,##0.{'0' * -int(value.as_tuple().exponent)}".rstrip(".")
    if is_bold:
        cell.font = _BOLD
    return cell
