// SPDX-License-Identifier: LGPL-2.1-or-later

// Turns byte counters into rates, and draws them.

import { byId, formatRate, renderList, setText } from "./dom.js";

const SPAN_MS = 60000;
// Counters move a segment at a time, so a rate is taken over a few polls.
const SMOOTHING_MS = 4000;
const LEAST_SCALE_BPS = 100000;

const LINKS = [
  { id: "own", label: "Own link", counter: "uplink-bytes" },
  { id: "group", label: "Wi-Fi, received", counter: "received-bytes" },
  { id: "sent", label: "Wi-Fi, sent", counter: "sent-bytes" },
];

// By link or device: [{time, bytes, bps}], oldest first.
let histories = new Map();

function extend(id, time, bytes) {
  let samples = histories.get(id) ?? [];
  const last = samples.at(-1);
  // The counters start again with the server, and when it rejoins.
  if (last && (time < last.time || bytes < last.bytes)) samples = [];
  samples = samples.filter((sample) => sample.time >= time - SPAN_MS);
  const from = samples.findLast((sample) => sample.time <= time - SMOOTHING_MS)
    ?? samples[0];
  const bps = from && time > from.time
    ? ((bytes - from.bytes) * 8000) / (time - from.time) : 0;
  return [id, [...samples, { time, bytes, bps }]];
}

export function recordRates(state) {
  const time = state["time-ms"];
  histories = new Map([
    ...LINKS.map((link) => extend(link.id, time, state[link.counter])),
    ...state.devices.map((device) =>
      extend(device.id, time, device["uplink-bytes"])),
  ]);
}

const peak = (id) => Math.max(...histories.get(id).map(({ bps }) => bps));

// A round rate that leaves room for all of `ids`, so that they compare.
export function commonScale(ids) {
  const highest = Math.max(LEAST_SCALE_BPS, ...ids.map(peak));
  const decade = 10 ** Math.floor(Math.log10(highest));
  return decade * [1, 2, 3, 5, 10].find((step) => decade * step >= highest);
}

export function drawRate(parts, id, scale) {
  const samples = histories.get(id);
  const now = samples.at(-1);
  const x = ({ time }) => (100 - (100 * (now.time - time)) / SPAN_MS).toFixed(2);
  const y = ({ bps }) => (100 - (100 * bps) / scale).toFixed(1);
  const line = `M${samples.map((at) => `${x(at)} ${y(at)}`).join("L")}`;
  parts.line.setAttribute("d", line);
  parts.area.setAttribute("d", `${line}V100H${x(samples[0])}Z`);
  setText(parts.rate, formatRate(now.bps));
}

export function renderCharts() {
  const scale = commonScale(LINKS.map((link) => link.id));
  renderList(byId("charts"), "chart-row", LINKS, (parts, link, row) => {
    row.classList.add(link.id);
    setText(parts.label, link.label);
    setText(parts.scale, formatRate(scale).replace(".0", ""));
    parts.plot.setAttribute("aria-label",
      `Highest in the last minute: ${formatRate(peak(link.id))}`);
    drawRate(parts, link.id, scale);
  });
}
