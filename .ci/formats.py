"""Write a tensor in every format, read each back, and compare it with the first."""

import sys
from pathlib import Path

import numpy as np

from pipeline import Tensor, load_tensor
from pipeline.cut.formats import FORMATS

numbered = load_tensor(sys.argv[1])
# Another place's ids are text, which each format stores in its own way.
meta = {"format_version": 2, "place": {"name": "Newtown"}, "synthetic": True}
lettered = Tensor(numbered.counts[:, :2, :2], numbered.dates, np.array(["=A", "Zürich"]), meta)
for tensor in (numbered, lettered):
    for suffix in FORMATS:
        tensor.save(path := Path(f"copy{suffix}"))
        again = load_tensor(path)
        for part in ("counts", "dates", "zone_ids", "zone_names", "synthetic"):
            np.testing.assert_array_equal(getattr(again, part), getattr(tensor, part), path.name)
