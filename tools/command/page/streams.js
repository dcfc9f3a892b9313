// SPDX-License-Identifier: LGPL-2.1-or-later

// The streams that this device has open: player, buttons and segment maps.

import { call } from "./api.js";
import {
  byId, formatBytes, formatRate, formatShare, renderList, setText,
} from "./dom.js";

// By the letters of a stream's `map`.
const CELLS = {
  u: { id: "own", label: "Own link" },
  g: { id: "group", label: "From neighbours" },
  f: { id: "flight", label: "In flight" },
  m: { id: "missing", label: "Missing" },
};

const STATES = {
  waiting: "Looking for it",
  downloading: "Downloading",
  ready: "Ready",
  complete: "Complete",
  sharing: "Sharing",
  stopped: "Stopped",
  failed: "Failed",
};

const video = byId("video");
let loaded = null; // the stream in the player
let redraw = () => {};

video.onplay = video.onpause = () => redraw();
video.onerror = () => setText(byId("video-error"),
  "This browser cannot play the stream. Try VLC or mpv with "
  + `${location.origin}${loaded.media}`);

function load(stream, position = 0) {
  loaded = stream;
  setText(byId("video-error"), "");
  byId("player").hidden = !stream;
  if (stream) {
    video.setAttribute("aria-label", stream.title);
    video.src = stream.media;
    video.currentTime = position;
  } else {
    video.removeAttribute("src");
    video.load();
  }
}

// A refusal to start leaves the video paused, and a fault comes to onerror.
const resume = () => video.play().catch(() => {});

function togglePlay(stream) {
  if (loaded?.id !== stream.id || video.error) load(stream);
  if (video.paused) resume();
  else video.pause();
  video.scrollIntoView({ block: "nearest" });
}

// A stream loses its address when it stops, and gets a new one when the
// device rejoins the group.
function followLoaded(streams) {
  const current = streams.find((stream) => stream.id === loaded.id);
  if (!current?.media) {
    load(null);
  } else if (current.media !== loaded.media) {
    const playing = !video.paused;
    load(current, video.currentTime);
    if (playing) resume();
  }
}

function renderMap({ map, legend }, letters) {
  map.hidden = legend.hidden = !letters;
  while (map.children.length > letters.length) map.lastChild.remove();
  while (map.children.length < letters.length)
    map.append(document.createElement("i"));
  [...letters].forEach((letter, index) => {
    map.children[index].className = `cell ${CELLS[letter].id}`;
  });

  const kinds = Object.entries(CELLS).map(([letter, kind]) => ({
    ...kind,
    share: formatShare(letters.split(letter).length - 1, letters.length),
  }));
  renderList(legend, "legend-row", kinds, (parts, kind) => {
    parts.key.className = `cell ${kind.id}`;
    setText(parts.label, kind.label);
    setText(parts.share, kind.share);
  });
  map.setAttribute("aria-label", `Segments: ${
    kinds.map((kind) => `${kind.label} ${kind.share}`).join(", ")}`);
}

function describeProgress(stream) {
  const { size, state, readers } = stream;
  const held = formatBytes(stream["held-bytes"]);
  if (state === "sharing")
    return `${formatBytes(size)}, read by ${readers} ${
      readers === 1 ? "device" : "devices"}`;
  if (state === "complete" || (stream.shared && size !== null))
    return formatBytes(size);
  if (size !== null) return `${held} of ${formatBytes(size)}`;
  return stream["held-bytes"] ? `${held} so far` : "";
}

// A fact that is not known is left out, with its label.
function setFact(element, text) {
  element.parentElement.hidden = !text;
  setText(element, text || "");
}

function renderQuality(parts, stream) {
  const { rate, height, reason } = stream.rendition ?? {};
  const seconds = stream["seconds-in-hand"];
  const awaited = stream["waiting-for"];
  parts.quality.hidden = seconds === null;
  setFact(parts.rendition, [height && `${height}p`, rate && formatRate(rate)]
    .filter(Boolean).join(", "));
  setFact(parts.inHand, `${Math.floor(seconds)}\u00a0s`);
  setFact(parts.reason, reason);
  setText(parts.waiting, awaited ? `Waiting for ${awaited}.` : "");
}

function setButton(button, verb, stream, onclick) {
  setText(button, verb);
  button.setAttribute("aria-label", `${verb} ${stream.title}`);
  button.onclick = onclick;
}

// `act(request)` shows the outcome of a call to the server.
export function renderStreams(streams, act) {
  redraw = () => renderStreams(streams, act);
  if (loaded) followLoaded(streams);

  renderList(byId("streams"), "stream-row", streams, (parts, stream, row) => {
    const path = `streams/${stream.id}`;
    const idle = ["stopped", "failed"].includes(stream.state);
    const playing = loaded?.id === stream.id && !video.paused && !video.error;

    if (row.dataset.state !== stream.state)
      setText(byId("announcer"), `${stream.title}: ${STATES[stream.state]}`);
    row.dataset.state = stream.state;
    setText(parts.title, stream.title);
    parts.title.title = stream.title;
    setText(parts.state, STATES[stream.state]);
    setText(parts.progress, describeProgress(stream));
    setText(parts.error, stream.error ?? "");
    renderQuality(parts, stream);
    renderMap(parts, stream.map);

    parts.play.hidden = !stream.media;
    setButton(parts.play, playing ? "Pause" : "Play", stream,
      () => togglePlay(stream));
    setButton(parts.run, { failed: "Retry", stopped: "Start" }[stream.state]
      ?? "Stop", stream,
    () => act(call("POST", `${path}/${idle ? "start" : "stop"}`)));
    setButton(parts.remove, "Remove", stream, () => {
      byId("streams-title").focus();
      act(call("DELETE", path));
    });
  });
}
