// SPDX-License-Identifier: LGPL-2.1-or-later

// The group as this device sees it: savings, offers, devices and notices.

import { byId, formatBytes, formatShare, renderList, setText } from "./dom.js";
import { commonScale, drawRate } from "./rates.js";

function renderSavings(state) {
  const own = state["uplink-bytes"];
  const saved = state["group-bytes"];
  setText(byId("saved"), formatBytes(saved));
  setText(byId("saved-detail"), own + saved === 0
    ? "What neighbours fetch, this device does not pay for."
    : `${formatShare(saved, own + saved)} came from neighbours, and ${
      formatBytes(own)} over this device’s own link.`);
  for (const [id, bytes] of [["split-group", saved], ["split-own", own]]) {
    byId(id).hidden = bytes === 0;
    byId(id).style.flexGrow = bytes;
  }
}

function renderOffers(state, open) {
  const offers = state.offers
    .filter((offer) => offer.device !== state.devices[0].id)
    .map((offer) => ({ ...offer, id: `${offer.device} ${offer.name}` }));
  renderList(byId("offers"), "offer-row", offers, (parts, offer) => {
    const joined = state.streams.some((stream) => stream.title === offer.name);
    const device = state.devices.find(({ id }) => id === offer.device);
    const verb = joined ? "Joined" : "Join";
    setText(parts.name, offer.name);
    parts.name.title = offer.name;
    setText(parts.size, offer.live ? "Live"
      : offer.size === null ? "Growing" : formatBytes(offer.size));
    setText(parts.device, device?.name ?? "a neighbour");
    setText(parts.join, verb);
    parts.join.setAttribute("aria-label", `${verb} ${offer.name}`);
    parts.join.setAttribute("aria-disabled", joined);
    parts.join.onclick = joined ? null : () => open(offer.location);
  });
}

function describeDevice(device) {
  const words = [
    device.hops === 0 && "this device",
    device.hops > 1 && `${device.hops} hops away`,
    device["access-point"] && "access point",
    device["uplink-bytes"] > 0 && `fetched ${formatBytes(device["uplink-bytes"])}`,
    device.loss >= 0.05 && `${formatShare(device.loss, 1)} loss`,
  ].filter(Boolean).join(" · ") || "nothing fetched yet";
  return words[0].toUpperCase() + words.slice(1);
}

function renderDevices({ devices }) {
  const scale = commonScale(devices.map((device) => device.id));
  setText(byId("device-count"), `${devices.length} in the group`);
  byId("alone").hidden = devices.length > 1;
  renderList(byId("devices"), "device-row", devices, (parts, device) => {
    setText(parts.name, device.name);
    parts.name.title = device.name;
    setText(parts.roles, describeDevice(device));
    drawRate(parts, device.id, scale);
  });
}

function renderNotices(state) {
  const notices = state.notices.map((text) => ({ id: `notice ${text}`, text }))
    .filter(({ id }) => sessionStorage.getItem(id) === null);
  renderList(byId("notices"), "notice-row", notices, (parts, notice) => {
    setText(parts.text, notice.text);
    parts.dismiss.onclick = () => {
      sessionStorage.setItem(notice.id, "dismissed");
      byId("streams-title").focus({ preventScroll: true });
      renderNotices(state);
    };
  });
}

// `open(location)` joins a stream.
export function renderGroup(state, open) {
  setText(byId("own-name"), state.devices[0].name);
  setText(byId("group-name"), state.group);
  setText(byId("group-access"),
    state.private ? "Private" : "Open to anyone nearby");
  renderNotices(state);
  renderSavings(state);
  renderOffers(state, open);
  renderDevices(state);
}
