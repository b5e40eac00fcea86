// Ties the view, the map, the details and the status together.
"use strict";

const live = { map: null };  // for the console and for tests

(async () => {
  const POLL_MS = 2500, DETAILS_MS = 15000, FEW_PASSES = 4, PANELS = { vehicle: vehiclePanel, way: wayPanel, road: roadPanel };
  const details = byId("details");
  const tileAddress = () => `${new URL("tiles/", location)}{z}/{x}/{y}.mvt?${new URLSearchParams(view.filters())}`;
  const framing = () => {
    const { clientWidth: width, clientHeight: height } = byId("map"), margin = Math.min(width, height) / 12;
    return { padding: { top: margin, left: margin, right: margin, bottom: margin + Math.min(70, height / 6) }, maxZoom: 16 };
  };
  const roads = RoadMap.create({
    source: { type: "vector", tiles: [tileAddress()], maxzoom: page.maxTileZoom }, sourceLayer: "roads",
    side: page.side, baseMap: page.baseMap, credit: page.credit, hash: "map",
    bounds: page.bounds, fitBoundsOptions: framing(),
  });
  const map = live.map = roads?.map;
  await roads?.ready;
  const layers = map && addLiveLayers(map);
  let study, shownVersion, tileFault, asked = 0, askedAt = 0, detailsRevision, bringIntoView = !view.hasPlace;

  function draw() {
    const { way, direction, vehicle } = view.state;
    roads?.setTheme(view.theme);
    layers?.setTheme(view.theme);
    layers?.chooseVehicle(vehicle);
    roads?.choose(way ? ["all", ["==", ["get", "way_id"], Number(way)], direction ? ["==", ["get", "direction"], direction] : true] : false);
  }

  function reloadTiles() {
    tileFault = null;
    map?.getSource("study").setTiles([tileAddress()]);
  }

  function close() {
    view.choose({});
    map?.getCanvas().focus({ preventScroll: true });
  }

  async function showDetails({ anew = true } = {}) {
    const kind = Object.keys(PANELS).find((each) => view.state[each]), turn = ++asked;
    const heading = (title, subtitle) => element(
      "div.heading", element("div", element("h2", element("bdi", title)), element("p.note", subtitle)),
      element("button", { id: "close", ariaLabel: "Close the details", onclick: close }, "×"),
    );
    details.hidden = !kind;
    askedAt = Date.now();
    detailsRevision = study?.revision;
    if (kind !== "road") layers?.showRoad(null);
    if (!kind) return details.replaceChildren();
    if (anew) {
      details.replaceChildren(heading("Reading…"));
      details.focus({ preventScroll: true });
    }
    const { direction, road, way, vehicle } = view.state;
    try {
      const found = await ({
        vehicle: () => ask(`vehicles/${vehicle}`),
        way: () => ask(`ways/${way}`, { ...view.filters(), ...(direction && { direction }) }),
        road: () => ask("road", { ...view.filters(), label: road }),
      })[kind]();
      if (turn !== asked) return;
      const { title, subtitle, body } = PANELS[kind](found);
      details.replaceChildren(...element("div", heading(title, subtitle), body).childNodes);
      if (kind === "road") layers?.showRoad(found.geometry);
      if (anew && map) reveal(found.bounds, kind);
    } catch (error) {
      if (turn === asked) details.replaceChildren(heading("Not available"), element("p.caveat", error.message));
    }
  }

  // The details take room from the map, and may have been reached by a link or from other details.
  function reveal([west, south, east, north], kind) {
    map.resize();
    const seen = map.getBounds(), isVehicle = kind === "vehicle";
    const inView = west <= seen.getEast() && east >= seen.getWest() && south <= seen.getNorth() && north >= seen.getSouth();
    if (bringIntoView || !inView || (isVehicle && map.getZoom() < 14)) {
      const maxZoom = isVehicle ? Math.max(16.5, map.getZoom()) : 15;
      map.fitBounds([west, south, east, north], { ...framing(), maxZoom, duration: 600 });
    }
    bringIntoView = false;
  }

  function hints() {
    if (!map || !study.records) return [tileFault];
    const capped = map.querySourceFeatures("study", { sourceLayer: "vehicles", filter: ["has", "more"] }).length > 0;
    const zoom = map.getZoom(), hasArrows = zoom >= study.vehicle_zoom;
    const advice = hasArrows ? "Each arrow is one vehicle; zoom in for more. Click one for its pixels." : "Click a road, or zoom in to see single vehicles.";
    return [
      tileFault,
      details.hidden && zoom >= 9 && zoom < layers.ALL_ARROWS_ZOOM && advice,
      details.hidden && study.passes > 0 && study.passes < FEW_PASSES && "With so few passes, many ways can have no estimate.",
      capped && "Only the latest vehicles are drawn here. Zoom in or narrow the dates.",
    ];
  }

  async function poll() {
    try {
      study = await ask("status", view.filters());
      // Tiles that are still on their way are left to arrive, or a slow map would never be drawn.
      if (study.colours.version !== shownVersion && (map?.areTilesLoaded() ?? true)) {
        reloadTiles();
        shownVersion = study.colours.version;
      }
      detailsRevision ??= study.revision;
      const inUse = view.state.vehicle || details.querySelector("details[open], :focus");
      if (study.revision !== detailsRevision && !inUse && Date.now() - askedAt > DETAILS_MS) showDetails({ anew: false });
      showStatus(study, hints());
    } catch (error) {
      shownVersion = null;
      showStatus(study = error);
    }
  }

  view.onChange(({ filters, chosen }) => {
    draw();
    if (filters) reloadTiles();
    if (chosen || (filters && !view.state.vehicle)) showDetails({ anew: chosen });
  });
  roads?.onPick(["vehicles", "roads", "bed", "places"], (feature, center) => {
    const { fid, way_id: way, direction } = feature?.properties ?? {};
    if (fid) view.choose({ vehicle: fid });
    else if (way) view.choose({ way, direction });
    else if (feature) map.easeTo({ center, zoom: map.getZoom() + 3 });  // several ways drawn as one
    else view.choose({});
  });
  map?.on("error", ({ sourceId, error }) => {
    if (!sourceId) console.error(error);
    tileFault = sourceId === "base" ? "The base map cannot be reached." : "Some of the map could not be loaded.";
    if (sourceId === "study") shownVersion = null;
  });
  map?.on("idle", () => study?.colours && showStatus(study, hints()));
  setUpSearch(({ label }) => {
    bringIntoView = true;
    if (view.state.road === label) showDetails();
    else view.choose({ road: label });
  });

  const showOptions = byId("show-options");
  showOptions.onclick = () => { showOptions.ariaExpanded = `${showOptions.ariaExpanded !== "true"}`; };
  byId("map-frame").addEventListener("pointerdown", () => { showOptions.ariaExpanded = "false"; });
  byId("show-all").onclick = () => map?.fitBounds(study?.bounds ?? page.bounds, { ...framing(), duration: 600 });
  byId("base-map").onchange = ({ target }) => roads?.showBaseMap(target.checked);
  byId("copy-link").onclick = async ({ target }) => {
    try {
      await navigator.clipboard.writeText(location.href);
      target.textContent = "Copied";
      setTimeout(() => { target.textContent = "Copy link"; }, 1500);
    } catch {
      prompt("The address of this view:", location.href);  // browsers keep the clipboard from plain HTTP
    }
  };
  addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.target.matches("#search, [type=date]")) {
      event.preventDefault();
      byId("search").focus();
    } else if (event.key === "Escape" && event.target.id !== "search") {
      if (showOptions.ariaExpanded === "true") showOptions.click();
      else if (!details.hidden) close();
    }
  });

  draw();
  showDetails();
  bringIntoView &&= !details.hidden;
  shownVersion = page.version;
  for (;;) {
    if (!document.hidden) await poll();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
})();
