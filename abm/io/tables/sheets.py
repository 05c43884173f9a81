"""Rows of cells from a workbook: .xlsx by openpyxl, and .xls, .ods and strict .xlsx by calamine."""

import functools
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any

from abm.io.containers import sheet_setting
from abm.io.tables.rows import Rows
from abm.io.text import at, check_unpacked
from ode._support import checks
from ode._support.checks import InputError

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]  # what gives the rows of each


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def _by_openpyxl(data: bytes) -> Sheets:
    """It reads a row at a time."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # some programs declare them wrongly
    return {one.title: lambda one=one: one.values for one in book.worksheets}  # type: ignore[misc]


def _by_calamine(data: bytes) -> Sheets:
    import python_calamine

    book = python_calamine.load_workbook(io.BytesIO(data))

    def rows(name: str) -> list[list[Any]]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about merged cells, which are not read
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return {name: functools.partial(rows, name) for name in book.sheet_names}


def _sheets(path: object, data: bytes) -> Sheets:
    is_xlsx = False
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked(path, len(data), sum(member.file_size for member in archive.infolist()))
            is_xlsx = "xl/workbook.xml" in archive.namelist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, extensions and merged cells, which are not read
        return (is_xlsx and _by_openpyxl(data)) or _by_calamine(data)


def _chosen(path: object, sheets: Sheets, sheet: str | int | None, prefix: str) -> str:
    option = f"{prefix}sheet"
    filled = [name for name, rows in sheets.items() if any(any(row) for row in rows())]
    if not filled:
        raise at(path, 1, "the workbook is empty")
    if sheet is None and len(filled) > 1:
        raise at(
            path,
            None,
            f"it has the sheets {', '.join(filled)}; choose one, as in {sheet_setting(prefix, filled[0])}",
        )
    if isinstance(sheet, int) and str(sheet) not in filled:
        return list(sheets)[checks.whole(option, sheet, low=1, high=len(sheets)) - 1]
    return checks.choice(option, sheet or filled[0], filled)


def sheet_rows(path: object, data: bytes, sheet: str | int | None, prefix: str) -> Rows:
    """The rows of one sheet. A formula gives its stored value and is never run."""
    try:
        sheets = _sheets(path, data)
        for number, row in enumerate(sheets[_chosen(path, sheets, sheet, prefix)](), 1):
            yield number, [_cell_text(value) for value in row]
    except (InputError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # the libraries let every error through, and a panic of Rust's is no Exception
        raise at(
            path, None, f"this is not a readable .xlsx, .xls or .ods workbook ({type(error).__name__})"
        ) from None
