// SPDX-License-Identifier: LGPL-2.1-or-later

// Polls the server for its state, and sends it what the forms ask for.

import * as api from "./api.js";
import { byId, setText } from "./dom.js";
import { renderGroup } from "./group.js";
import { recordRates, renderCharts } from "./rates.js";
import { renderStreams } from "./streams.js";

const POLL_MS = 500;

const controls = [...byId("settings").querySelectorAll("[name]")];
const valueKey = (control) => control.type === "checkbox" ? "checked" : "value";

let timer;
let latestPoll = 0;
let changesUnderWay = 0;

function showLocked(locked) {
  const arriving = locked && byId("locked").hidden;
  byId("locked").hidden = !locked;
  byId("app").hidden = byId("membership").hidden = locked;
  if (arriving) byId("token").focus();
}

function renderSettings(state) {
  const select = controls.find((control) => control.name === "interface");
  const choices = new Map([["", "Automatic"],
    [state.settings.interface, state.settings.interface || "Automatic"],
    ...state.interfaces
      .filter(({ kind }) => !["cellular", "monitor"].includes(kind))
      .map(({ name, kind, up }) => [name, `${name} (${up ? kind : "down"})`])]);
  if ([...choices.values()].join() !==
      [...select.options].map((option) => option.text).join())
    select.replaceChildren(
      ...[...choices].map(([value, label]) => new Option(label, value)));

  setText(byId("link-reason"), `Now ${state["link-mode"]}`);
  byId("link-reason").title = state["link-reason"];
  if (changesUnderWay > 0) return;
  for (const control of controls) {
    // Assigning an equal value would still disturb an open menu.
    if (control[valueKey(control)] !== state.settings[control.name])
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
  const change = { [target.name]: target[valueKey(target)] };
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
