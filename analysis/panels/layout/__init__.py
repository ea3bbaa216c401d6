"""A table → a plan of its columns' roles → an array."""

from analysis.panels.layout.pivot import pivot
from analysis.panels.layout.plan import Plan, make_plan

__all__ = ["Plan", "make_plan", "pivot"]
