"""What inputs are fetched by, read under and kept in."""

from dataclasses import dataclass, replace

from pipeline.fetch.client import Client
from pipeline.options import Conventions
from pipeline.places import KeptZones, Publisher
from pipeline.store.folder import Store


@dataclass(frozen=True)
class Intake:
    client: Client
    conventions: Conventions
    store: Store
    zones: KeptZones
    refresh: bool
    scheduler: str | None

    @property
    def publisher(self) -> Publisher:
        return self.conventions.place.publisher

    def with_kept_shapes(self) -> Conventions:
        return replace(self.conventions, shapes=self.zones.shapes(), zone_names=self.zones.names())
