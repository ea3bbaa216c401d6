"""Taxi trips, or any city's, as a tensor: trips by day, pickup zone and drop-off zone.

`build_tensor` counts trip files into a store of every hour and zone, and cuts a `Tensor` from it.
`cut_again` makes another cut of the same counts, and `load_tensor` opens a saved one. `sql`
answers any other question of them.
"""

from typing import TYPE_CHECKING

from pipeline.runtime.errors import EmptySelectionError, PipelineError
from pipeline.runtime.lazy import on_first_use

__all__ = [
    "EmptySelectionError", "PipelineError", "Tensor", "build_tensor", "cut_again", "is_tensor",
    "load_tensor", "sql",
]  # fmt: skip

if TYPE_CHECKING:
    from pipeline.build import build_tensor
    from pipeline.cut.rebuild import cut_again
    from pipeline.cut.sql import sql
    from pipeline.cut.tensor import Tensor, is_tensor, load_tensor
else:
    __getattr__ = on_first_use(__name__, __all__, "cut.tensor", "cut.rebuild", "cut.sql", "build")

    def __dir__() -> list[str]:
        return __all__
