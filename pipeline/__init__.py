"""Trip records → hourly store → tensor. Rows are pickups, columns drop-offs, time comes first."""

from typing import TYPE_CHECKING

from pipeline.runtime.errors import EmptySelectionError, PipelineError
from pipeline.runtime.lazy import on_first_use

__all__ = [
    "EmptySelectionError", "PipelineError", "Tensor", "build_tensor", "cut_again", "is_tensor",
    "load_tensor",
]  # fmt: skip

if TYPE_CHECKING:
    from pipeline.build import build_tensor
    from pipeline.cut.rebuild import cut_again
    from pipeline.cut.tensor import Tensor, is_tensor, load_tensor
else:
    __getattr__ = on_first_use(__name__, __all__, "cut.tensor", "cut.rebuild", "build")
