"""Rows of a text file or a sheet → the tables among them."""

from analysis.panels.rows.blocks import Block, Sheet, find_blocks
from analysis.panels.rows.header import as_table

__all__ = ["Block", "Sheet", "as_table", "find_blocks"]
