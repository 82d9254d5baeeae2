// Calls to the service. Paths are relative, so the page works under a proxy's prefix.
const KEY = "olum-key";
const PATIENCE_MS = 20_000;

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export class Problem extends Error {
  constructor(message, code) {
    super(message);
    this.code = code;
  }
}

// A browser drops a path segment of "." or "..", even percent-encoded. An encoded slash before it keeps it whole.
const segment = (name) => (/^\.\.?$/.test(name) ? `%2F${name}` : `/${encodeURIComponent(name)}`);

async function send(segments, query, { signal, ...options }) {
  const given = Object.entries(query).filter(([, value]) => value !== "");
  const url = `v1${segments.map(segment).join("")}?${new URLSearchParams(given)}`;
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const ends = AbortSignal.any([AbortSignal.timeout(PATIENCE_MS), ...(signal ? [signal] : [])]);
  const answer = await fetch(url, { ...options, headers, cache: "no-store", signal: ends }).catch(() => {
    throw new Problem("Olum does not answer");
  });
  const body = await answer.json().catch(() => null);
  signal?.throwIfAborted();
  if (answer.ok && body) return body;
  throw new Problem(body?.detail ?? `Unexpected answer, HTTP ${answer.status}`, body?.type?.match(/[\w-]+$/)?.[0]);
}

export const get = (segments, query = {}, signal = null) => send(segments, query, { signal });
export const patch = (segments, changes) => send(segments, {}, { method: "PATCH", body: JSON.stringify(changes) });

// As a Map, because a group may be called "constructor".
export const groupsOf = (body) => new Map(Object.entries(body.groups));
export const parentsOf = (body) => new Map(Object.entries(body.parents ?? {}));
