"""Stages 1 to 3 together, as they overlap in time: choose inputs, and get them into the store."""
