// What is shown. It lives in the address, so that a link opens the same view, and in the form.
"use strict";

const page = JSON.parse(byId("data").textContent);

const view = (() => {
  const FILTERS = ["from", "to", "days", "class"], CHOSEN = ["road", "way", "direction", "vehicle"];
  const isDay = (text) => /^[12]\d{3}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);
  const isId = (text) => /^-?\d{1,18}$/.test(text);
  const oneOf = (...allowed) => (text) => allowed.includes(text);
  const VALID = {
    theme: oneOf(...Object.keys(page.themes)), from: isDay, to: isDay, days: oneOf("weekday", "weekend"), class: oneOf("heavy", "light"),
    road: (text) => text.length <= 100, way: isId, direction: oneOf("forward", "backward"), vehicle: isId,
  };
  const form = byId("choices"), listeners = [];
  const address = () => new URLSearchParams(location.hash.slice(1));
  let state = {};

  function adopt(wanted) {
    const before = state;
    state = { theme: Object.keys(page.themes)[0] };
    for (const [key, valid] of Object.entries(VALID)) if (wanted[key] && valid(`${wanted[key]}`)) state[key] = `${wanted[key]}`;
    const isBackwards = state.from > state.to;
    if (isBackwards) delete state.to;
    form.elements.to.setCustomValidity(isBackwards ? "The last day is before the first." : "");
    for (const input of form.querySelectorAll("input")) {
      const value = state[input.name] ?? "";
      if (input.type === "radio") input.checked = input.value === value;
      else if (input !== document.activeElement) input.value = value;  // not a date that is being typed
    }
    const changed = (keys) => keys.some((key) => before[key] !== state[key]);
    for (const listener of listeners) listener({ filters: changed(FILTERS), chosen: changed(CHOSEN) });
  }

  // MapLibre keeps the place in the same address, under "map".
  function set(changes) {
    const place = address().get("map");
    adopt({ ...state, ...changes });
    const parts = Object.entries(state).map(([key, value]) => `${key}=${encodeURIComponent(value)}`);
    history.replaceState(null, "", `#${[...(place ? [`map=${place}`] : []), ...parts].join("&")}`);
  }

  // A theme about one class and a filter for the other cannot both hold: the latest choice wins.
  form.addEventListener("change", ({ target: { name, value } }) => {
    const changes = { [name]: value }, about = page.themes[changes.theme ?? state.theme].about;
    const sizeClass = changes.class ?? state.class;
    if (about && sizeClass && about !== sizeClass) Object.assign(changes, name === "class" ? { theme: value } : { class: "" });
    set(changes);
  });
  form.addEventListener("focusout", () => setTimeout(() => adopt(state)));
  form.addEventListener("submit", (event) => event.preventDefault());
  addEventListener("hashchange", () => adopt(Object.fromEntries(address())));
  adopt(Object.fromEntries(address()));

  return {
    get state() { return state; },
    get theme() {
      const theme = page.themes[state.theme];
      return { ...theme, ...theme.byClass?.[state.class] };
    },
    hasPlace: address().has("map"),
    filters: () => Object.fromEntries(FILTERS.filter((key) => state[key]).map((key) => [key, state[key]])),
    choose: (chosen) => set({ ...Object.fromEntries(CHOSEN.map((key) => [key, ""])), ...chosen }),
    onChange: (listener) => listeners.push(listener),
    set,
  };
})();

async function ask(path, parameters = {}) {
  let response;
  try {
    response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`);
  } catch {
    throw new Error("The server does not answer. Is nibble-db serve still running?");
  }
  const answer = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
