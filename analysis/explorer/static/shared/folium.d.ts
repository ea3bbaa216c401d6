// The type of the module "folium". It has no file, because shared/page.html writes it for each page.

import type { Map as LeafletMap, TileLayer } from "leaflet";

/** Each map that folium made and its layer of streets, by the name of its pane. */
export const MAPS: Record<string, { map: LeafletMap; streets: TileLayer }>;
