// Chooses what the page shows, and keeps it fresh while it is visible.
import { get, key, Problem } from "./api.js";
import { drawHistory } from "./charts.js";
import { drawDeadlines, watchKinds } from "./deadlines.js";
import { byId, write } from "./dom.js";
import * as format from "./format.js";
import { drawGroups, resetGroups, rowsInUse, toggleFold, turnPage, watchGroups } from "./groups.js";
import { Pool } from "./pool.js";
import { drawDecisions, drawSummary, drawWarnings } from "./summary.js";
import { drawWhatIf, watchWhatIf } from "./what-if.js";

const POLL_MS = 2000;
const SECTIONS = [drawWarnings, drawSummary, drawGroups, drawHistory, drawDeadlines, drawWhatIf, drawDecisions];

let pool;
let freshAt;
let timer;
let round = 0; // answers to an earlier round are dropped

const linked = (field) => new URLSearchParams(location.hash.slice(1)).get(field);
const link = (fields) => history.replaceState(null, "", `#${new URLSearchParams(fields)}`);

function show(view) {
  for (const node of document.querySelectorAll("[data-view]")) node.hidden = node.id !== view;
  byId("rules").hidden = view !== "board";
  byId("forget-key").hidden = !key.get();
}

function warn(message) {
  write({ error: message });
  byId("error").hidden = !message;
  byId("board").classList.toggle("stale", Boolean(message));
}

function draw() {
  if (!pool?.shown) return;
  for (const section of SECTIONS) section(pool);
}

function askForKey(problem) {
  const refusal = problem.code === "forbidden" ? `That key was refused: ${problem.message}.` : "That key is not valid.";
  write({ "key-problem": key.get() ? refusal : "" });
  key.forget();
  clearTimeout(timer);
  round += 1;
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
  const age = byId("board").hidden ? "" : ` These figures are from ${format.clock(freshAt)}.`;
  warn(`Cannot refresh: ${problem.message}. Trying again.${age}`);
}

function listPools(names) {
  const picker = byId("pool");
  if (names.join() !== [...picker.options].map((option) => option.value).join()) {
    picker.replaceChildren(...names.map((name) => new Option(name, name)));
  }
  byId("pool-picker").hidden = !names.length;
}

async function refresh(isCurrent) {
  const { pools } = await get(["pools"]);
  if (!isCurrent()) return;
  listPools(pools);
  if (!pools.length) return show("empty");
  const name = [linked("pool"), pool?.name, pools[0]].find((wanted) => pools.includes(wanted));
  if (name !== pool?.name) {
    pool = new Pool(name, linked("group"));
    document.title = `${name} · Olum`;
  }
  if (byId("pool").value !== name) byId("pool").value = name;

  await pool.refresh();
  if (!isCurrent()) return;
  if (!pool.shown) resetGroups(pool.status.group_count);
  if (!rowsInUse(pool)) turnPage(pool);
  if (pool.has(pool.selected) || pool.hasUnlisted) await pool.readSelected();
  if (!pool.has(pool.selected)) {
    pool.select(pool.shown[0] ?? pool.groups.keys().next().value);
    await pool.readSelected();
  }
  if (!isCurrent()) return;
  freshAt = Date.now();
  show("board");
  draw();
}

async function poll() {
  clearTimeout(timer);
  const mine = ++round;
  const isCurrent = () => mine === round;
  try {
    await refresh(isCurrent);
    if (isCurrent()) warn("");
  } catch (problem) {
    if (isCurrent()) fail(problem);
  }
  if (isCurrent()) timer = setTimeout(() => document.hidden || poll(), POLL_MS);
}

function restart() {
  pool = null;
  show("loading");
  poll();
}

// Shows a choice at once, and again when its figures have come.
function drawAround(reading) {
  draw();
  reading.then(draw, fail);
}

function fold(parent) {
  toggleFold(pool, parent);
  turnPage(pool);
  draw();
}

watchGroups(
  () => {
    turnPage(pool);
    draw();
  },
  (group) => {
    pool.select(group);
    link({ pool: pool.name, group });
    drawAround(pool.readSelected());
  },
  fold,
);
watchKinds((kind) => {
  pool.kind = kind;
  draw();
});
watchWhatIf(
  () => pool.status,
  (alpha) => {
    pool.whatIf = alpha;
    drawAround(pool.readPlan());
  },
  fold,
);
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

write({
  "first-pool": `curl -X PUT ${new URL("v1/pools/contracts", location.href)} \\
  -d '{"groups": ["juniors", "seniors"], "deadlines": ["30m", "2h"]}'`,
});
poll();
