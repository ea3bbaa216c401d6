"""What the formats hand on."""

from dataclasses import dataclass, field

import pyarrow as pa

from pipeline.plan import Plan


@dataclass
class Batch:
    """Some rows' needed columns, by role, with values as the file has them."""

    plan: Plan
    rows: int
    columns: dict[str, pa.Array]
    share_read: float = 0.0
    delimiter: str | None = None
    malformed: list[str] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)
    from_int96: bool = False
    synthetic: bool = False
