// The page's data, and the panel beside the map.
"use strict";

const data = JSON.parse(byId("data").textContent);

// A flow is the traffic of a piece along its axis (sense 1), against it (-1) or of uncertain direction (0).
function flowsOf(piece) {
  return piece.flows.map(([sense, vehicles, median, p15, p85, mean, margin]) => (
    { sense, vehicles, median, p15, p85, mean, margin }));
}

// The live map's figures, for a piece that is one way.
function estimatesOf(piece, sense) {
  return Object.fromEntries((piece.estimates?.[sense] ?? []).map((value, index) => [data.estimateNames[index], value]));
}

function estimatesTable(piece) {
  const senses = [1, -1].filter((sense) => piece.estimates?.[sense]);
  const rows = [
    ["Trucks, km/h", "heavy_kmh", 1], ["Cars, km/h", "light_kmh", 1], ["All, km/h", "all_kmh", 1],
    ["Trucks an hour", "heavy_per_hour", 0], ["Jammed, %", "jam_share", 1, 100],
  ].filter(([, name]) => senses.some((sense) => estimatesOf(piece, sense)[name] !== null));
  return rows.length > 0 && element(
    "table",
    element("tr", element("th", "Estimated"), senses.map((sense) => element("th", directionName(piece, sense)))),
    rows.map(([label, name, decimals, factor = 1]) => element("tr", element("td", label), senses.map((sense) => {
      const value = estimatesOf(piece, sense)[name];
      return element("td", number(value && factor * value, decimals));
    }))),
  );
}

function directionName(piece, sense) {
  if (!sense) return "uncertain";
  const points = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
  const name = `to ${points[Math.round((piece.axis + 720 + (sense < 0 ? 180 : 0)) / 45) % 8]}`;
  return piece.lines.some(([allowed]) => allowed !== -sense) ? name : `${name}, wrong way`;
}

function showDetails(piece) {
  const flows = flowsOf(piece);
  const row = (label, cell, tag = "td") =>
    element("tr", element(tag, label), ...flows.map((flow) => element(tag, cell(flow))));
  const table = element(
    "table",
    row("Seen, km/h", (flow) => directionName(piece, flow.sense), "th"),
    row("Median", (flow) => flow.median.toFixed(1)),
    row("15–85%", (flow) => `${flow.p15}–${flow.p85}`),
    row("Mean", (flow) => flow.mean.toFixed(1)),
    row("95% interval", (flow) => (flow.margin === null ? "–" : `± ${flow.margin.toFixed(1)}`)),
    row("Vehicles", (flow) => flow.vehicles.toLocaleString("en")),
  );
  const vehicles = flows.reduce((sum, flow) => sum + flow.vehicles, 0);
  const density = piece.clearKm ? `; ${(vehicles / piece.clearKm).toFixed(2)} vehicles per km` : "";
  byId("details").replaceChildren(
    element("h2", [...new Set([piece.road, piece.name])].filter(Boolean).join(" · ") || "Unnamed road"),
    element("p", piece.ways ? `${piece.ways} OSM ways` : `OSM way ${piece.way}`, piece.limit ? `, limit ${piece.limit}` : ""),
    flows.length ? table : element("p", "No vehicle was detected."),
    element("p", `Seen clear in ${piece.passes} passes${density}.`),
    estimatesTable(piece) || "",
  );
}
