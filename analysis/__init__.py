"""Tensor → tables, figures and the explorer. Its interface is `python -m analysis`."""
