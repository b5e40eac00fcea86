// Hands the report's roads to the shared map: a line for each piece and direction.
"use strict";

const report = { map: null };  // for the console and for tests

(async () => {
  const FEW_VEHICLES = 5;
  const bounds = new maplibregl.LngLatBounds();

  // Google's encoded polyline.
  function decode(text) {
    const points = [], position = [0, 0];
    for (let at = 0; at < text.length;) {
      for (const axis of [0, 1]) {
        let value = 0, shift = 0, chunk;
        do {
          chunk = text.charCodeAt(at++) - 63;
          value |= (chunk & 31) << shift;
          shift += 5;
        } while (chunk >= 32);
        position[axis] += value & 1 ? ~(value >> 1) : value >> 1;
      }
      points.push([position[1] / 1e5, position[0] / 1e5]);
      bounds.extend(points.at(-1));
    }
    return points;
  }

  // Vehicles of uncertain direction colour a side that has no others, thinly.
  function propertiesOf(piece, sense) {
    const flows = flowsOf(piece), own = flows.find((flow) => flow.sense === sense);
    const figures = {
      ...estimatesOf(piece, sense), ref: piece.road, passes: piece.passes || null,
      median_kmh: (own ?? flows.find((flow) => !flow.sense))?.median, median_firm: Number(own?.vehicles >= FEW_VEHICLES),
    };
    return Object.fromEntries(Object.entries(figures).filter(([, value]) => value !== null && value !== undefined));
  }

  const features = data.pieces.flatMap((piece, index) => piece.lines.flatMap(([allowed, text]) => {
    const points = decode(text);
    return (allowed ? [allowed] : [1, -1]).map((sense) => ({
      type: "Feature", properties: { piece: index, oneway: allowed !== 0, ...propertiesOf(piece, sense) },
      geometry: { type: "LineString", coordinates: sense > 0 ? points : points.toReversed() },
    }));
  }));
  const whole = features.length ? bounds : [-12, 35, 32, 62];
  const framing = { padding: { top: 60, left: 30, right: 50, bottom: 90 }, maxZoom: 15.5, animate: false };
  const roads = RoadMap.create({
    source: { type: "geojson", data: { type: "FeatureCollection", features }, tolerance: 0.1 },
    side: data.side, baseMap: data.baseMap, credit: data.credit, bounds: whole, fitBoundsOptions: framing, cooperativeGestures: true,
  });
  if (!roads) return;
  await roads.ready;
  const showTheme = () => roads.setTheme(data.themes[byId("theme").value]);
  showTheme();
  byId("theme").onchange = showTheme;
  byId("zoom-all").onclick = () => roads.map.fitBounds(whole, framing);
  byId("base-map").onchange = ({ target }) => roads.showBaseMap(target.checked);
  roads.onPick(["roads", "bed"], (feature) => {
    if (!feature) return;
    roads.choose(["==", ["get", "piece"], feature.properties.piece]);
    showDetails(data.pieces[feature.properties.piece]);
  });
  report.map = roads.map;
})();
