// Chooses what the page shows, and keeps it fresh while it is visible.
import { get, key, Problem } from "./api.js";
import { drawHistory } from "./charts.js";
import { drawSelected, watchKinds } from "./deadlines.js";
import { byId, write } from "./dom.js";
import { edit } from "./editor.js";
import { drawFirstPool } from "./first-pool.js";
import * as format from "./format.js";
import { drawGroups, rowsInUse, showChoices, watchGroups } from "./groups.js";
import { PAGE_SIZE, Pool } from "./pool.js";
import { drawDecisions, drawSummary, drawWarnings } from "./summary.js";
import { drawWaits, watchCauses } from "./waits.js";
import { drawWhatIf, watchWhatIf } from "./what-if.js";

const POLL_MS = 2000;
const STALL_MS = 4000; // beyond what the last refresh took
const SECTIONS = [drawWarnings, drawWaits, drawGroups, drawSummary, drawHistory, drawSelected, drawWhatIf, drawDecisions];

let pool;
let freshAt;
let lastTook = 0;
let timer;
let round = new AbortController(); // the refresh that is under way

const linked = (field) => new URLSearchParams(location.hash.slice(1)).get(field)?.normalize() || null;
const link = (fields) => history.replaceState(null, "", `#${new URLSearchParams(fields)}`);

function show(view) {
  for (const node of document.querySelectorAll("[data-view]")) node.hidden = node.id !== view;
  byId("rules").hidden = byId("edit-pool").hidden = view !== "board";
  byId("forget-key").hidden = !key.get();
}

function warn(message) {
  const age = byId("board").hidden ? "" : ` These figures are from ${format.clock(freshAt)}.`;
  write({ error: message && message + age });
  byId("error").hidden = !message;
  byId("board").classList.toggle("stale", Boolean(message));
}

function draw() {
  if (!pool?.isOpen) return;
  for (const section of SECTIONS) section(pool);
}

function stop() {
  clearTimeout(timer);
  round.abort();
}

function askForKey(problem) {
  const refusal = problem.code === "forbidden" ? `That key was refused: ${problem.message}.` : "That key is not valid.";
  write({ "key-problem": key.get() ? refusal : "" });
  key.forget();
  stop();
  pool = null;
  listPools([]);
  warn("");
  show("sign-in");
  byId("key").focus();
}

function fail(problem) {
  if (["unauthenticated", "forbidden"].includes(problem.code)) return askForKey(problem);
  if (!(problem instanceof Problem)) console.error(problem);
  if (!byId("loading").hidden) show(null);
  warn(`Cannot refresh: ${problem.message}. Trying again.`);
}

function listPools(names, chosen) {
  const picker = byId("pool");
  if (names.join() !== [...picker.options].map((option) => option.value).join()) {
    picker.replaceChildren(...names.map((name) => new Option(name, name)));
  }
  if (picker.value !== chosen) picker.value = chosen;
  byId("pool-picker").hidden = !names.length;
}

// A pool that fits a page is sorted by name, so that its rows stay put. A group in the link is searched for if need be.
async function open(opening, signal) {
  await opening.readStatus(signal, rowsInUse, false);
  const { selected, status, groups, shownGroups } = opening;
  if (status.overview.total <= PAGE_SIZE && !opening.search) opening.sort = "name";
  if (groups.has(selected) && !shownGroups.some(({ name }) => name === selected)) opening.find(selected);
  if (opening.rowsAreStale) await opening.readStatus(signal, rowsInUse, true);
  showChoices(opening);
}

async function refresh(signal, cached) {
  const { pools, caller } = await get(["pools"], { caller: true }, signal);
  const name = linked("pool") ?? (pools.includes(pool?.name) ? pool.name : pools[0]);
  listPools(pools, name);
  document.body.classList.toggle("may-change", caller.role === "admin");
  if (!pools.includes(name)) {
    pool = null;
    write({ "missing-name": name ?? "", "missing-key": caller.pools ? ", or your key does not cover it" : "" });
    drawFirstPool(caller);
    return show(name == null ? "empty" : "missing");
  }
  if (name !== pool?.name) {
    pool = new Pool(name, linked("group"));
    document.title = `${name} · Olum`;
    show("loading");
  }
  await (pool.isOpen ? pool.readStatus(signal, rowsInUse, cached) : open(pool, signal));
  freshAt = Date.now();
  draw();
  await pool.readSlowParts(signal);
  pool.isOpen = true;
  show("board");
  readPlan();
}

function readPlan() {
  const asker = pool;
  draw();
  pool.readPlan().then(draw, (problem) => asker === pool && fail(problem));
}

async function poll({ cached = false } = {}) {
  stop();
  const [{ signal }, started] = [(round = new AbortController()), performance.now()];
  timer = setTimeout(() => warn("Olum is slow to answer."), STALL_MS + lastTook);
  try {
    await refresh(signal, cached);
    if (!cached) lastTook = Math.min(performance.now() - started, STALL_MS);
    warn("");
  } catch (problem) {
    if (!signal.aborted) fail(problem);
  }
  if (signal.aborted) return;
  stop();
  timer = setTimeout(() => document.hidden || poll(), POLL_MS);
}

function restart() {
  pool = null;
  show("loading");
  poll();
}

// Shows a choice at once, with what it outdates marked as stale, and again when its figures have come.
function change(alter) {
  if (!pool) return;
  alter(pool);
  draw();
  poll({ cached: true });
}

function select(group) {
  link({ pool: pool.name, group });
  change(() => pool.select(group));
}

const editAndRefresh = (member) => edit(pool, member, () => change((changed) => changed.expire()));

watchGroups(change, select, editAndRefresh);
watchCauses(({ parent, group }) => {
  const isShown = pool.shownGroups.some(({ name }) => name === group);
  if (!isShown) pool.find(parent ?? group);
  showChoices(pool);
  select(group);
  byId("groups-title").scrollIntoView({ block: "nearest" });
});
watchKinds((kind) => {
  pool.kind = kind;
  draw();
});
watchWhatIf(
  () => pool.status,
  (alpha) => {
    pool.whatIf = alpha;
    readPlan();
  },
  (parent) => change(() => pool.toggleFold(parent)),
);
byId("edit-pool").onclick = () => editAndRefresh(null);
byId("span").onchange = matchMedia("(prefers-color-scheme: dark)").onchange = draw;
byId("pool").onchange = ({ target }) => {
  link({ pool: target.value });
  restart();
};
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  key.set(byId("key").value.trim());
  byId("key").value = "";
  restart();
};
byId("forget-key").onclick = () => {
  key.forget();
  restart();
};
window.onhashchange = restart;
document.onvisibilitychange = () => document.hidden || !byId("sign-in").hidden || poll();

poll();
