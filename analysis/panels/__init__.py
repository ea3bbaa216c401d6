"""A user's own series: arrays, or tables with a row per time and a column per series."""

from analysis.panels.own_data import OwnData, load
from analysis.panels.read import read_panel

__all__ = ["OwnData", "load", "read_panel"]
