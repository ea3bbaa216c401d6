"""The interactive pages of `maps` and `atlas`. Each is one HTML file that needs no network."""
