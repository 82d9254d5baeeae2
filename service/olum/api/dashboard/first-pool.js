// The command that makes a first pool. It has to work as it is copied.
import { key } from "./api.js";
import { byId, write } from "./dom.js";

const forShell = (text) => text.replaceAll("'", `'\\''`);

export function drawFirstPool({ role, pools }) {
  const url = new URL(`v1/pools/${pools?.[0] ?? "jobs"}`, location.href);
  const isOwnKey = role === "admin";
  byId("first-pool-header").hidden = byId("first-pool-note").hidden = !key.get();
  write({
    "first-pool-url": `'${forShell(url.href)}'`,
    "first-pool-key": isOwnKey ? forShell(key.get() ?? "") : "",
    "first-pool-variable": isOwnKey ? "" : `'"\${OLUM_API_KEY:?needs an admin key}"'`,
    "first-pool-note": isOwnKey
      ? "The grey part is your key. It is copied with the rest."
      : "Your key may only read. Put an admin key in OLUM_API_KEY first.",
  });
}
