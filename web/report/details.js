// The page's data, and the panel beside the map. OSM's text is only ever added as text nodes.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

// A flow is the traffic of a piece along its axis (sense 1), against it (-1) or of uncertain direction (0).
function flowsOf(piece) {
  return piece.flows.map(([sense, vehicles, median, p15, p85, mean, margin]) => (
    { sense, vehicles, median, p15, p85, mean, margin }));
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
    row("km/h", (flow) => directionName(piece, flow.sense), "th"),
    row("Median", (flow) => flow.median.toFixed(1)),
    row("15–85%", (flow) => `${flow.p15}–${flow.p85}`),
    row("Mean", (flow) => flow.mean.toFixed(1)),
    row("95% interval", (flow) => (flow.margin === null ? "–" : `± ${flow.margin.toFixed(1)}`)),
    row("Vehicles", (flow) => flow.vehicles.toLocaleString("en")),
  );
  const vehicles = flows.reduce((sum, flow) => sum + flow.vehicles, 0);
  const density = piece.clearKm ? `; ${(vehicles / piece.clearKm).toFixed(2)} vehicles per km` : "";
  document.getElementById("details").replaceChildren(
    element("h2", [...new Set([piece.road, piece.name])].filter(Boolean).join(" · ") || "Unnamed road"),
    element("p", piece.ways ? `${piece.ways} OSM ways` : `OSM way ${piece.way}`, piece.limit ? `, limit ${piece.limit}` : ""),
    flows.length ? table : element("p", "No vehicle was detected."),
    element("p", `Seen clear in ${piece.passes} passes${density}.`),
  );
}
