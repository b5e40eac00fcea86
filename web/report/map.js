// The map: a Plotly chart in Web Mercator, redrawn for each view so that the two directions of a road
// stay a few pixels apart at any zoom. It needs neither a network nor WebGL.
"use strict";

(() => {
  const OFFSET_PX = 2.6, ARROW_SPACING_PX = 36, CLICK_RADIUS_PX = 14, FEW_VEHICLES = 5, GREY = "#b4bcc5";
  const MAX_ARROW_SCALE = 0.003;  // degrees per pixel; further out, arrows would only clutter
  const COVERAGE_COLOURS = ["#d7301f", "#c6b3dd", "#9b7fc4", "#6f4aa8", "#3f1a7d"];
  const byId = (id) => document.getElementById(id);
  const map = byId("map");
  const mercator = (latitude) => Math.asinh(Math.tan(latitude * Math.PI / 180)) * 180 / Math.PI;

  // Google's encoded polyline, to [x, y] in degrees of Mercator.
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
      points.push([position[1] / 1e5, mercator(position[0] / 1e5)]);
    }
    return points;
  }

  function boxOf(points) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const [x, y] of points) {
      box[0] = Math.min(box[0], x); box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x); box[3] = Math.max(box[3], y);
    }
    return box;
  }

  const lines = data.pieces.flatMap((piece) => {
    const flows = flowsOf(piece);
    return piece.lines.map(([allowed, text]) => {
      const points = decode(text);
      return { piece, flows, allowed, points, box: boxOf(points) };
    });
  });
  const whole = lines.length ? boxOf(lines.flatMap(({ box }) => [box.slice(0, 2), box.slice(2)])) : [-20, 30, 40, 70];

  function coverageClasses() {
    const most = data.pieces.reduce((high, piece) => Math.max(high, piece.passes), 0);
    const step = Math.max(1, Math.ceil(most / 4));
    const breaks = [0.01, step, 2 * step, 3 * step];
    const labels = ["never", `under ${step}`, `${step}–${2 * step}`, `${2 * step}–${3 * step}`, `${3 * step} and over`];
    return { breaks, labels, colours: COVERAGE_COLOURS };
  }
  const themes = {
    speed: { title: "Median, km/h", ...data.speedClasses },
    coverage: { title: "Passes seen clear", ...coverageClasses() },
  };
  const colourOf = (theme, value) => theme.colours[theme.breaks.filter((limit) => value >= limit).length];

  let view, selected = null;  // view: the centre, and degrees per pixel

  // How a line is drawn: a stroke for each direction in which it has traffic and may be used.
  function strokesOf({ piece, flows, allowed }, theme) {
    if (theme === themes.coverage) return [{ colour: colourOf(theme, piece.passes), width: 3.5, sense: 0 }];
    const known = flows.filter((flow) => flow.sense && flow.sense !== -allowed);
    const shown = known.length ? known : flows.filter((flow) => !flow.sense);
    if (!shown.length) return [{ colour: GREY, width: 1.5, sense: 0 }];
    return shown.map(({ median, vehicles, sense }) => (
      { colour: colourOf(theme, median), width: vehicles < FEW_VEHICLES ? 1.5 : 3.5, sense, dotted: !sense }));
  }

  // The points in order of travel, without those a pixel apart, moved to the right-hand side.
  function lane(points, sense) {
    const kept = [points[0]];
    for (const point of points.slice(1, -1)) {
      if (Math.hypot(point[0] - kept.at(-1)[0], point[1] - kept.at(-1)[1]) > 2 * view.scale) kept.push(point);
    }
    kept.push(points.at(-1));
    if (!sense) return kept;
    if (sense < 0) kept.reverse();
    return kept.map(([x, y], index) => {
      const before = kept[index - 1] ?? [x, y], after = kept[index + 1] ?? [x, y];
      const dx = after[0] - before[0], dy = after[1] - before[1];
      const factor = OFFSET_PX * view.scale / (Math.hypot(dx, dy) || 1);
      return [x + dy * factor, y - dx * factor];
    });
  }

  // Half arrowheads on the outer side, which leave the other direction's line clear. They are spaced on
  // the screen, not along each line, since most ways are short. `taken` holds the headings near each cell.
  function arrows(points, isVisible, taken) {
    const heads = [], cell = ARROW_SPACING_PX * view.scale;
    for (let index = 1; index < points.length; index++) {
      const [fromX, fromY] = points[index - 1], dx = points[index][0] - fromX, dy = points[index][1] - fromY;
      const length = Math.hypot(dx, dy), steps = Math.ceil(length / cell), size = view.scale / length;
      for (let step = 0.5; step < steps; step++) {
        const x = fromX + dx * step / steps, y = fromY + dy * step / steps;
        const column = Math.floor(x / cell), row = Math.floor(y / cell);
        const isCrowded = () => taken.get(`${column} ${row}`)?.some(([east, north]) => east * dx + north * dy > 0);
        if (!isVisible([x, y, x, y]) || isCrowded()) continue;
        for (let near = 0; near < 9; near++) {
          const key = `${column - 1 + near % 3} ${row - 1 + Math.floor(near / 3)}`;
          taken.set(key, [...taken.get(key) ?? [], [dx, dy]]);
        }
        heads.push([[x, y], [x + (-9 * dx + 7 * dy) * size, y + (-9 * dy - 7 * dx) * size]]);
      }
    }
    return heads;
  }

  function traces(isVisible) {
    const theme = themes[byId("theme").value], byStyle = new Map(), specks = new Set(), taken = new Map();
    const add = (points, { colour, width, dotted }) => {
      const key = `${colour} ${width} ${Boolean(dotted)}`;
      if (!byStyle.has(key)) {
        const line = { color: colour, width, dash: dotted ? "dot" : "solid", simplify: false };
        byStyle.set(key, { x: [], y: [], mode: "lines", hoverinfo: "skip", line });
      }
      const trace = byStyle.get(key);
      for (const [x, y] of [...points, [null, null]]) { trace.x.push(x); trace.y.push(y); }
    };
    for (const line of lines.filter(({ box }) => isVisible(box))) {
      if (line.piece === selected) add(lane(line.points, 0), { colour: "#d5dde6", width: 20 });
      // Of the lines too small to see on one spot, the busiest is drawn.
      const [west, south, east, north] = line.box.map((edge) => Math.round(edge / view.scale / 2));
      if (east - west + north - south < 3) {
        const spot = `${west} ${south} ${east} ${north} ${line.allowed}`;
        if (specks.has(spot)) continue;
        specks.add(spot);
      }
      for (const stroke of strokesOf(line, theme)) {
        const points = lane(line.points, stroke.sense);
        add(points, stroke);
        if (!stroke.sense || view.scale > MAX_ARROW_SCALE) continue;
        for (const head of arrows(points, isVisible, taken)) add(head, { ...stroke, width: 2 });
      }
    }
    const depth = ({ line }) => (line.width === 20 ? -2 : line.color === GREY ? -1 : line.width);
    return [...byStyle.values()].sort((a, b) => depth(a) - depth(b));
  }

  function tiles([west, east], [south, north]) {
    const zoom = Math.max(0, Math.min(18, Math.round(Math.log2(360 / 256 / view.scale))));
    const size = 360 / 2 ** zoom, images = [];
    const index = (degrees) => Math.max(0, Math.min(2 ** zoom - 1, Math.floor(degrees / size)));
    for (let x = index(west + 180); x <= index(east + 180); x++) {
      for (let y = index(180 - north); y <= index(180 - south); y++) {
        images.push({
          source: data.tiles.replace("{z}", zoom).replace("{x}", x).replace("{y}", y),
          xref: "x", yref: "y", x: x * size - 180, y: 180 - y * size, sizex: size, sizey: size,
          sizing: "stretch", layer: "below", opacity: 0.55,
        });
      }
    }
    return images;
  }

  function drawKey() {
    const theme = themes[byId("theme").value];
    const entries = theme.labels.map((label, index) => [theme.colours[index], label]);
    if (theme === themes.speed) entries.push([GREY, "no vehicle"]);
    byId("legend").replaceChildren(element("b", theme.title), ...entries.map(([colour, label]) => {
      const swatch = element("i");
      swatch.style.background = colour;
      return element("div", swatch, label);
    }));
    const metresPerPx = view.scale * 111320 / Math.cosh(view.y * Math.PI / 180);
    const power = 10 ** Math.floor(Math.log10(120 * metresPerPx));
    const metres = power * [5, 2, 1].find((factor) => factor * power <= 120 * metresPerPx);
    byId("scale").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
    byId("scale").style.width = `${metres / metresPerPx}px`;
  }

  function draw() {
    view.scale = Math.max(2e-6, Math.min(1, view.scale));
    const width = map.clientWidth, height = map.clientHeight;
    const halfX = view.scale * width / 2, halfY = view.scale * height / 2;
    const xs = [view.x - halfX, view.x + halfX], ys = [view.y - halfY, view.y + halfY];
    // With a margin, so that dragging uncovers no blank.
    const isVisible = (box) =>
      box[2] > xs[0] - halfX && box[0] < xs[1] + halfX && box[3] > ys[0] - halfY && box[1] < ys[1] + halfY;
    drawKey();
    return Plotly.react(map, traces(isVisible), {
      width, height, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, dragmode: "pan", hovermode: false,
      xaxis: { visible: false, range: xs }, yaxis: { visible: false, range: ys },
      plot_bgcolor: "#fbfcfd", images: byId("base-map").checked ? tiles(xs, ys) : [],
    }, { scrollZoom: true, displayModeBar: false, doubleClick: false, showTips: false });
  }

  function showAll() {
    const [west, south, east, north] = whole;
    const scale = 1.25 * Math.max((east - west) / map.clientWidth, (north - south) / map.clientHeight);
    view = { x: (west + east) / 2, y: (south + north) / 2, scale };
    return draw();
  }

  function distanceTo([x, y], points) {
    let least = Infinity;
    for (let index = 1; index < points.length; index++) {
      const [ax, ay] = points[index - 1], dx = points[index][0] - ax, dy = points[index][1] - ay;
      const along = Math.max(0, Math.min(1, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy) || 0));
      least = Math.min(least, Math.hypot(ax + along * dx - x, ay + along * dy - y));
    }
    return least;
  }

  function select(event) {
    const frame = map.getBoundingClientRect();
    const x = view.x + (event.clientX - frame.left - frame.width / 2) * view.scale;
    const y = view.y - (event.clientY - frame.top - frame.height / 2) * view.scale;
    let least = CLICK_RADIUS_PX * view.scale, nearest = null;
    for (const { piece, points, box, allowed } of lines) {
      if (x < box[0] - least || x > box[2] + least || y < box[1] - least || y > box[3] + least) continue;
      const distance = distanceTo([x, y], lane(points, allowed));
      if (distance < least) [least, nearest] = [distance, piece];
    }
    if (!nearest) return;
    selected = nearest;
    showDetails(selected);
    draw();
  }

  showAll().then(() => map.on("plotly_relayout", () => {
    const [west, east] = map.layout.xaxis.range, [south, north] = map.layout.yaxis.range;
    view = { x: (west + east) / 2, y: (south + north) / 2, scale: (east - west) / map.clientWidth };
    draw();
  }));
  map.addEventListener("click", select);
  for (const [id, factor] of [["zoom-in", 0.5], ["zoom-out", 2]]) {
    byId(id).addEventListener("click", () => { view.scale *= factor; draw(); });
  }
  byId("zoom-all").addEventListener("click", showAll);
  for (const id of ["theme", "base-map"]) byId(id).addEventListener("change", draw);
  window.addEventListener("resize", draw);
})();
