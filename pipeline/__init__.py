"""Trip records → hourly store → tensor. Rows are pickups, columns drop-offs, time comes first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline.errors import PipelineError

if TYPE_CHECKING:
    from pipeline.build import build_tensor
    from pipeline.tensor import Tensor, load_tensor

__all__ = ["PipelineError", "Tensor", "build_tensor", "load_tensor"]

_HOMES = {"build_tensor": "build", "Tensor": "tensor", "load_tensor": "tensor"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that --help does not wait for NumPy and Arrow.
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)
