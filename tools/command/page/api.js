// SPDX-License-Identifier: LGPL-2.1-or-later

// Talks to `microcast serve`. A failure is an Error with a sentence for the
// user and the HTTP `status`, which is 0 when nothing answered.

const STATE_TIMEOUT_MS = 5000;

export const hasToken = () => sessionStorage.getItem("token") !== null;

export function setToken(token) {
  // Whatever was pasted has to fit a header.
  sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));
}

// Moves the token out of the address, where it would be seen and bookmarked.
export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return;
  setToken(token);
  history.replaceState(null, "", location.pathname);
}

function send(method, path, body, prepare) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, `/api/${path}`);
    request.responseType = "json";
    request.setRequestHeader("Authorization",
      `Bearer ${sessionStorage.getItem("token")}`);
    request.onabort = () => resolve(null);
    request.onloadend = () => {
      const { status, response } = request;
      if (status >= 200 && status < 300) return resolve(response);
      const message = response?.error ?? "This device did not answer.";
      reject(Object.assign(new Error(message), { status }));
    };
    prepare(request);
    request.send(body);
  });
}

export const getState = () => send("GET", "state", null, (request) => {
  request.timeout = STATE_TIMEOUT_MS;
});

export const call = (method, path, value = {}) =>
  send(method, path, JSON.stringify(value), (request) =>
    request.setRequestHeader("Content-Type", "application/json"));

// Gives null once `signal` has aborted it.
export const upload = (file, onProgress, signal) =>
  send("POST", `shares?name=${encodeURIComponent(file.name)}`, file,
    (request) => {
      request.upload.onprogress = (event) => onProgress(event.loaded);
      signal.onabort = () => request.abort();
    });
