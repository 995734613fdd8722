"""From a file's bytes to rows of cells. The bytes decide the format, never the name."""

import codecs
import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

from accounting.errors import Invalid

from .report import Report

MAX_BYTES = 50 * 2**20
MAX_UNPACKED_BYTES = 250 * 2**20
MAX_COLUMNS = 500
_LAST_SHEET_ROW = 1_048_576

Cell = str | Decimal | dt.date
"""Only a workbook has cells that are not text."""
Line = tuple[int, list[Cell]]
"""A row, with the number that a spreadsheet shows beside it."""

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF-": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x1f\x8b": "compressed",
}
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_LETTER = '[^\\s,;"\udca0]'
_WORD_WITH_STRAYS = re.compile(f"(?<!{_LETTER}){_LETTER}{{0,40}}[\udc80-\udcff]{_LETTER}{{0,40}}")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file as split by one `separator`."""

    lines: Callable[[], Iterator[Line]]
    name: str = ""
    separator: str = ""


def check_size(size_bytes: int) -> None:
    if not size_bytes:
        raise Invalid("The file is empty.", code="empty", attr="file")
    if size_bytes > MAX_BYTES:
        raise Invalid(
            f"A file may be at most {MAX_BYTES // 2**20} MB. Split it.", code="too_large", attr="file"
        )


def is_xml(data: bytes) -> bool:
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<", data[:400].replace(b"\0", b"")))


def open_sheets(data: bytes, encoding: str, report: Report) -> list[Sheet]:
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data)
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise Invalid(f"This file is {what}. Save it as CSV or XLSX.", attr="file")
    # UTF-8 takes a quarter of the memory that a StringIO would.
    text = decode(data, encoding, report).encode(errors="replace")
    declared = re.match(rb'"?sep=([,;|\t])', text, re.IGNORECASE)
    separators = declared[1].decode() if declared else ",;\t|"
    return [Sheet(partial(_text_lines, text, each), separator=each) for each in separators]


def decode(data: bytes, encoding: str, report: Report) -> str:
    if encoding := encoding or _marked_encoding(data):
        try:
            return data.decode(encoding).removeprefix("\ufeff")
        except (UnicodeError, LookupError, ValueError):
            raise Invalid(f'The file cannot be read in the encoding "{encoding}".', attr="encoding") from None
    text = data.decode("utf-8-sig", "surrogateescape")
    if not _STRAY_BYTES.search(text):
        return text
    for word in _WORD_WITH_STRAYS.finditer(text):
        # A Western word has an accent here and there. One made of such bytes is in another script.
        raw = word[0].encode(errors="surrogateescape")
        if (high := sum(byte > 0x7F for byte in raw)) > 3 and high * 2 >= len(raw):
            line = text.count("\n", 0, word.start()) + 1
            raise Invalid(
                f"Line {line} is neither UTF-8 nor Western European text. Name the file's encoding.",
                attr="encoding",
            )
    report.note("Text that is not UTF-8 was read as Windows-1252. If names look wrong, name the encoding")
    # Files that were pasted together hold both, so what is valid UTF-8 stays so.
    return _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def clean(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
        text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\r\n", "\n").replace("\r", "\n")
    text = text.strip()
    # The way in which exports stop a spreadsheet from dropping leading zeros.
    return quoted[1] if text[:1] == "=" and (quoted := _TEXT_FORMULA.fullmatch(text)) else text


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 3:
            return encoding
    return ""


def _text_lines(text: bytes, separator: str) -> Iterator[Line]:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    number = 0
    try:
        for number, cells in enumerate(csv.reader(stream, delimiter=separator, skipinitialspace=True), 1):
            if len(cells) == 1 and cells[0].startswith("```"):  # pasted from a chat, with its code fence
                continue
            yield number, [clean(cell) for cell in cells[:MAX_COLUMNS]]
    except csv.Error:
        raise Invalid(
            f"Row {number + 1} has a value that is too long, or a quotation mark that is never closed.",
            attr="file",
        ) from None


def _worksheets(data: bytes) -> list[Sheet]:
    from openpyxl import load_workbook  # slow to import, and most processes never need it

    try:
        # A part is never unpacked beyond the size that it declares.
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except zipfile.BadZipFile:
        raise _damaged() from None
    if unpacked > MAX_UNPACKED_BYTES:
        raise Invalid(
            f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MB. Split it.",
            code="too_large",
            attr="file",
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl has no exception of its own for a malformed part
        raise _damaged() from error
    shown = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(partial(_worksheet_lines, sheet), name=sheet.title) for sheet in shown]


def _worksheet_lines(worksheet: Any) -> Iterator[Line]:
    worksheet.reset_dimensions()  # some programs declare a size that leaves rows out
    try:
        for number, cells in enumerate(worksheet.iter_rows(), 1):
            if number > _LAST_SHEET_ROW:
                raise ValueError("more rows than a worksheet can have")
            yield number, [_cell(cell) for cell in cells[:MAX_COLUMNS]]
    except Exception as error:
        raise _damaged() from error


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(str(value))
    # Spreadsheets keep 15 digits. The rest of a stored float is noise.
    number = Decimal(value) if isinstance(value, int) else Decimal(f"{value:.15g}")
    shown_as = cell.number_format or ""
    if isinstance(value, int) and len(shown_as) > 1 and not shown_as.strip("0"):
        return str(value).zfill(len(shown_as))
    return number * 100 if shown_as.endswith("%") else number


def _damaged() -> Invalid:
    return Invalid(
        "This is not an XLSX workbook, or it is damaged or declares XML entities. Save it as XLSX or CSV.",
        attr="file",
    )
