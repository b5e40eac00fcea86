// The look of every chart. Plotly reads markup in labels, so none of OSM's text is given to it.
"use strict";

const SIZE_CLASSES = {
  heavy: { label: "Trucks", colour: "#2679bd" },
  light: { label: "Cars", colour: "#f57f20" },
  unknown: { label: "Unknown", colour: "#8a939e" },
};

function plot(node, traces, xaxis, yaxis, layout = {}) {
  if (!traces.some((trace) => trace.x.length)) return node.append(element("p.note", "Too little data to show."));
  const axis = ({ title, ...rest }) => ({ title: { text: title, standoff: 6 }, gridcolor: "#edf0f3", automargin: true, ...rest });
  return Plotly.newPlot(node, traces, {
    margin: { l: 40, r: 10, t: 28, b: 30 }, font: { family: getComputedStyle(node).fontFamily, color: "#1d2530" },
    showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" }, hovermode: "x unified",
    xaxis: axis(xaxis), yaxis: axis({ rangemode: "tozero", ...yaxis }), ...layout,
  }, { displayModeBar: false, responsive: true });
}
