"""Panels: CSV or Parquet tables with a row per time, a column per series, and perhaps dates."""

from analysis.panels.read import read_panel

__all__ = ["read_panel"]
