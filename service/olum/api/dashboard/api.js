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

export async function get(segments, query = {}) {
  const url = `v1${segments.map(segment).join("")}?${new URLSearchParams(query)}`;
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const answer = await fetch(url, { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
    throw new Problem("Olum does not answer");
  });
  const body = await answer.json().catch(() => null);
  if (answer.ok && body) return body;
  throw new Problem(body?.detail ?? `Unexpected answer, HTTP ${answer.status}`, body?.type?.match(/[\w-]+$/)?.[0]);
}

// As a Map, because a group may be called "constructor".
export const groupsOf = (body) => new Map(Object.entries(body.groups));
export const parentsOf = (body) => new Map(Object.entries(body.parents ?? {}));
