// SPDX-License-Identifier: LGPL-2.1-or-later

// Polls the server for its state, and sends it what the forms ask for.

import * as api from "./api.js";
import { byId, formatBytes, formatRate, setText } from "./dom.js";
import { renderGroup } from "./group.js";
import { recordRates, renderCharts } from "./rates.js";
import { renderStreams } from "./streams.js";

const POLL_MS = 500;

// The caps on the rendition that are on offer. 0 is none.
const CAPS = {
  "max-height": { steps: [1080, 720, 480, 360, 240], format: (n) => `${n}p` },
  "max-bitrate": {
    steps: [8000, 4000, 2000, 1000, 500],
    format: (kbit) => formatRate(1000 * kbit),
  },
};

const controls = [...byId("settings").querySelectorAll("[name]")];
const valueKey = (control) => control.type === "checkbox" ? "checked" : "value";
const valueOf = (control) =>
  control.name in CAPS ? Number(control.value) : control[valueKey(control)];

let timer;
let latestPoll = 0;
let changesUnderWay = 0;

function showLocked(locked) {
  const arriving = locked && byId("locked").hidden;
  byId("locked").hidden = !locked;
  byId("app").hidden = byId("membership").hidden = locked;
  if (arriving) byId("token").focus();
}

// `choices` are pairs of a value and its label.
function setChoices(name, choices) {
  const select = controls.find((control) => control.name === name);
  const options = [...new Map(choices)]
    .map(([value, label]) => new Option(label, value));
  const join = (list) =>
    [...list].map(({ value, text }) => [value, text]).join();
  if (join(options) !== join(select.options))
    select.replaceChildren(...options);
}

function renderCaps(settings) {
  for (const [name, { steps, format }] of Object.entries(CAPS)) {
    const values = [...steps, settings[name]].filter(Boolean);
    setChoices(name, [[0, "Any"],
      ...values.sort((a, b) => b - a).map((value) => [value, format(value)])]);
  }
  const hourly = (settings["max-bitrate"] * 1000 / 8) * 3600;
  setText(byId("hourly-data"), hourly ? `Up to ${formatBytes(hourly)} an hour`
    : "At most, for HLS and DASH");
}

function renderSettings(state) {
  setChoices("interface", [["", "Automatic"],
    [state.settings.interface, state.settings.interface || "Automatic"],
    ...state.interfaces
      .filter(({ kind }) => !["cellular", "monitor"].includes(kind))
      .map(({ name, kind, up }) => [name, `${name} (${up ? kind : "down"})`])]);
  renderCaps(state.settings);

  setText(byId("link-reason"), `Now ${state["link-mode"]}`);
  byId("link-reason").title = state["link-reason"];
  if (changesUnderWay > 0) return;
  for (const control of controls) {
    // Assigning an equal value would still disturb an open menu.
    if (valueOf(control) !== state.settings[control.name])
      control[valueKey(control)] = state.settings[control.name];
  }
}

async function poll() {
  const turn = ++latestPoll;
  clearTimeout(timer);
  if (!api.hasToken()) return showLocked(true);

  const [state, error] = await api.getState()
    .then((value) => [value, null], (failure) => [null, failure]);
  if (turn !== latestPoll) return;

  const refused = error?.status === 401;
  byId("offline").hidden = !error || refused;
  byId("app").classList.toggle("stale", Boolean(error));
  setText(byId("token-error"), refused ? error.message : "");
  if (refused) return showLocked(true);
  if (!document.hidden) timer = setTimeout(poll, POLL_MS);
  if (error) return;

  showLocked(false);
  recordRates(state);
  renderStreams(state.streams, act);
  renderGroup(state, open);
  renderCharts();
  renderSettings(state);
}

// Tells whether `request` succeeded, and shows why if it did not.
async function act(request, errorId = "open-error") {
  setText(byId(errorId), "");
  try {
    await request;
    return true;
  } catch (error) {
    setText(byId(errorId), error.message);
    byId(errorId).scrollIntoView({ block: "nearest" });
    return false;
  } finally {
    poll();
  }
}

const open = (location) => act(api.call("POST", "streams", { location }));

async function share(file) {
  const cancel = new AbortController();
  const progress = byId("upload-progress");
  Object.assign(progress, { max: file.size || 1, value: 0 });
  setText(byId("upload-name"), file.name);
  byId("upload-cancel").onclick = () => {
    cancel.abort();
    byId("share").focus();
  };
  byId("upload").hidden = false;
  byId("share").setAttribute("aria-disabled", true);
  await act(api.upload(file, (bytes) => { progress.value = bytes; },
    cancel.signal));
  byId("upload").hidden = true;
  byId("share").setAttribute("aria-disabled", false);
}

byId("open-form").onsubmit = async (event) => {
  event.preventDefault();
  if (await open(byId("location").value.trim())) byId("location").value = "";
};

byId("share").onclick = () => {
  if (byId("upload").hidden) byId("share-file").click();
};

byId("share-file").onchange = ({ target }) => {
  const [file] = target.files;
  target.value = "";
  if (file) share(file);
};

byId("settings").onchange = ({ target }) => {
  changesUnderWay++;
  const change = { [target.name]: valueOf(target) };
  act(api.call("PATCH", "settings", change).finally(() => changesUnderWay--),
    "settings-error");
};

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  api.setToken(byId("token").value);
  byId("token").value = "";
  poll();
};

function start() {
  api.takeTokenFromAddress();
  poll();
}

document.onvisibilitychange = poll;
window.onhashchange = start;
start();
