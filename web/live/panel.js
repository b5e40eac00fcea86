// The parts that the details of roads, ways and vehicles are made of.
"use strict";

const HEADINGS = { N: "Northbound", E: "Eastbound", S: "Southbound", W: "Westbound" };

// Rows of a label and a text. One without a text is left out.
const facts = (rows) => element("table.facts", rows.filter(([, text]) => text).map(([label, text]) => (
  element("tr", element("th", { scope: "row" }, label), element("td", text)))));

// The estimates of a row of way_traffic or road_traffic.
function estimateCards(row) {
  function card(sizeClass, label, ...notes) {
    const kmh = row[`${sizeClass}_kmh`], { breaks, colours } = page.themes[sizeClass];
    const colour = kmh === null ? RoadMap.NO_FIGURE : colours[breaks.filter((limit) => Number(kmh.toFixed(1)) >= limit).length];
    return element(
      `div.card.${sizeClass}`, element("p", element("i", { style: `background: ${colour}` }), label),
      element("p", element("strong", number(kmh, 1)), kmh === null ? " no estimate" : " km/h"),
      notes.map((note) => element("p.note", note)),
    );
  }
  if (!page.hasClasses) return element("div.cards", card("all", "All vehicles", `${number(row.unclassed_vehicles)} seen here`));
  return element("div.cards", ["heavy", "light"].map((sizeClass) => {
    const [low, high, vehicles] = ["low_kmh", "high_kmh", "vehicles"].map((column) => row[`${sizeClass}_${column}`]);
    const interval = low !== null && `95% interval ${number(low, 1)}–${number(high, 1)}`;
    return card(sizeClass, SIZE_CLASSES[sizeClass].label, interval, `${number(vehicles)} seen here`);
  }));
}

function trafficFacts(row) {
  return [
    ["All vehicles", page.hasClasses && row.all_kmh !== null && `${number(row.all_kmh, 1)} km/h${row.light_kmh === null ? "" : ", unseen cars allowed for"}`],
    ["Without a class", page.hasClasses && row.unclassed_vehicles > 0 && `${number(row.unclassed_vehicles)} seen here`],
    ["Truck flow", row.heavy_per_hour !== null && `${number(row.heavy_per_hour)} an hour`],
    ["Jammed", row.jam_share === null ? "Unknown: too few clear passes" : `${number(100 * row.jam_share, 1)}% of length and passes`],
  ];
}

function statements(sql) {
  const text = Object.entries(sql).map(([name, statement]) => `-- ${name}\n${statement}`).join("\n\n");
  return element("details", element("summary", "The SQL that gives these figures"), element("pre", { id: "sql", tabIndex: 0 }, text));
}

function filterNote() {
  const { from, to, days } = view.state;
  const parts = [days && `${days}s`, from && `from ${dayName(from)}`, to && `up to ${dayName(to)}`].filter(Boolean);
  return parts.length > 0 && `Only passes ${days ? "on " : ""}${parts.join(" ")}.`;
}

function roadPanel(road) {
  const seen = road.estimates.toSorted((a, b) => b.length_m - a.length_m);
  return {
    title: road.label,
    subtitle: `${distance(road.length_m)} of ways in this study`,
    body: [
      filterNote() && element("p.note", filterNote()),
      seen.map((row) => [
        element("h3", `${HEADINGS[row.heading]}, ${distance(row.length_m)}`), estimateCards(row), facts(trafficFacts(row)),
      ]),
      element("p.note", seen.length > 0 && "Mean speeds in flowing traffic, over the whole road. ", "Click a way for its own figures."),
      seen.length > 0 && statements(road.sql),
    ],
  };
}
