"""Taxi zones: their names, their shapes, and which one a point lies in."""
