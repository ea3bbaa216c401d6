"""A file of any format → the tables and arrays in it. Its first bytes decide, not its name."""

from analysis.panels.containers.formats import Found, Item
from analysis.panels.containers.unpack import opened

__all__ = ["Found", "Item", "opened"]
