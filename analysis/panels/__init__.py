"""A user's own series: file → tables and arrays → plan → array. `read.py` shows the way."""

from analysis.panels.own_data import OwnData
from analysis.panels.read import load, read_panel
from analysis.panels.records import Hints

__all__ = ["Hints", "OwnData", "load", "read_panel"]
