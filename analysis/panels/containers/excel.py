"""Workbooks: .xlsx, .xls, .xlsb and .ods. A sheet is read like a text file."""

from pathlib import Path

from python_calamine import CalamineWorkbook

from analysis.panels.containers.values import as_text
from analysis.panels.rows import Block, Sheet, find_blocks


def read(path: Path, name: str) -> list[Block]:
    blocks = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            first = sheet.start[0] + 1 if sheet.start else 1
            cells = ([*map(as_text, row)] for row in sheet.to_python())
            rows = [(number, row) for number, row in enumerate(cells, first) if any(row)]
            blocks += find_blocks(Sheet(title, rows, "row", "point"))
    return blocks
