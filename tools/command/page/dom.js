// SPDX-License-Identifier: LGPL-2.1-or-later

// Puts values on the page. Text only ever goes through textContent.

export const byId = (id) => document.getElementById(id);

// Leaves equal text alone, so that a selection survives and a screen reader
// does not repeat itself.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Makes `list` hold one copy of `template` for each item, and calls
// `update(parts, item, row)` on it; `parts` has the elements with a data-part.
// An item keeps its row for as long as it keeps its `id`, and so its focus.
export function renderList(list, template, items, update) {
  const wanted = new Set(items.map((item) => item.id));
  const rows = new Map();
  for (const row of [...list.children]) {
    if (wanted.has(row.itemId)) rows.set(row.itemId, row);
    else row.remove();
  }
  items.forEach((item, index) => {
    const row = rows.get(item.id) ?? newRow(template, item.id);
    if (list.children[index] !== row)
      list.insertBefore(row, list.children[index] ?? null);
    update(row.parts, item, row);
  });
}

function newRow(template, id) {
  const row = byId(template).content.firstElementChild.cloneNode(true);
  row.itemId = id;
  row.parts = Object.fromEntries([...row.querySelectorAll("[data-part]")]
    .map((element) => [element.dataset.part, element]));
  return row;
}

function scaled(value, units) {
  let index = 0;
  for (; value >= 999.5 && index < units.length - 1; index++) value /= 1000;
  const digits = index > 0 && value < 99.95 ? 1 : 0;
  return `${value.toFixed(digits)}\u00a0${units[index]}`;
}

export const formatBytes = (bytes) =>
  scaled(bytes, ["B", "kB", "MB", "GB", "TB"]);
export const formatRate = (bps) =>
  scaled(bps / 1000, ["kbit/s", "Mbit/s", "Gbit/s"]);
export const formatShare = (part, whole) =>
  `${Math.round(whole ? (100 * part) / whole : 0)}%`;
