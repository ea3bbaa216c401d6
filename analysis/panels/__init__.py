"""Read a user's own series from a file, in any common format and layout.

Start with `load` in `read.py`, which calls the steps in this order:

    formats    unpacks the file, and finds the reader for its format
    text       reads delimited text and workbooks, among whose rows `tables` finds the tables
    binary     reads the formats that have types, such as Parquet, MATLAB and R
    columns    parses a table's columns, and says which of them could be times or indexes
    layout     decides whether the table is wide, long, or has its times across the top
    pivot      turns the table into an array, with time first
    cleaning   finds the codes for missing values, and takes out totals
    gaps       drops or fills the gaps

The steps share `records` (what they hand one another), `cells` (text in bulk, held by Polars),
`times` and `vocabulary`.
"""

from analysis.panels.read import load, load_columns, on_days
from analysis.panels.records import Hints, Panel
from analysis.panels.times import are_chosen, dates_of, rows_at

__all__ = ["Hints", "Panel", "are_chosen", "dates_of", "load", "load_columns", "on_days", "rows_at"]
