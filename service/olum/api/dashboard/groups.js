// The table of groups, with its search, order and pages.
import { changeMark } from "./changes.js";
import { byId, drawBars, fill, part, repeat, write } from "./dom.js";
import { explainer } from "./explain.js";
import * as format from "./format.js";
import { placeRow, watchRows } from "./tree-rows.js";
import { leaves, withAncestors } from "./tree.js";

const PAGE_SIZE = 10;
const SORT_KEYS = {
  name: () => 0,
  // Of those that got their due, the ones with work waiting come first.
  behind: (group) =>
    Math.round(1e6 * (group.entitled_share > 0 ? group.recent_share / group.entitled_share : 1)) - (group.waiting ? 0.5 : 0),
  owed: (group) => -group.queue,
  largest: (group) => -group.recent_share,
  smallest: (group) => group.recent_share ?? 0,
  stopped: (group) => -group.recent_stopped,
  failing: (group) => (group.recent_success ?? 1) - 2 * group.held_back,
  changed: (group) => (group.last_change ? -Date.parse(group.last_change.at) : 0),
};
const OF_TASKS = new Set(["stopped", "failing", "changed"]);

const rows = byId("group-rows");
const [folded, foldedInSearch] = [new Set(), new Set()];
let page = 0;

export function resetGroups(groupCount) {
  page = 0;
  folded.clear();
  byId("search").value = "";
  byId("sort").value = groupCount > PAGE_SIZE ? "behind" : "name";
}

const typed = () => byId("search").value.trim().normalize();
// A search starts with every parent open, and leaves the folds of the whole table alone.
const folds = () => (typed() ? foldedInSearch : folded);

// A search also finds the groups that the status leaves out. One made on first use can be asked for by its full name.
// All that is in a matching parent matches too.
function matches(pool) {
  const { groups, settings, parents, parentSettings, hasUnlisted } = pool;
  const wanted = typed().toLowerCase();
  const groupNames = new Set([...groups.keys(), ...(wanted ? settings.keys() : []), ...(wanted && hasUnlisted ? [typed()] : [])]);
  const parentNames = new Set([...parents.keys(), ...(wanted ? parentSettings.keys() : [])]);
  const isMatch = (member) => {
    if (member.name.toLowerCase().includes(wanted)) return true;
    const parent = pool.parentOf(member);
    return parent != null && isMatch({ name: parent, isParent: true });
  };
  return [...[...parentNames].map((name) => ({ name, isParent: true })), ...[...groupNames].map((name) => ({ name }))].filter(isMatch);
}

// Siblings are sorted among themselves. In an order by the figures of tasks, a parent goes by its foremost group.
function order(pool) {
  const sort = byId("sort").value;
  const foremost = new Map();
  if (OF_TASKS.has(sort)) {
    for (const group of pool.groups.values()) {
      for (let name = group.parent; name != null; name = pool.parents.get(name).parent) {
        foremost.set(name, Math.min(foremost.get(name) ?? Infinity, SORT_KEYS[sort](group)));
      }
    }
  }
  const rank = (member) => {
    if (member.isParent && OF_TASKS.has(sort)) return foremost.get(member.name) ?? Number.MAX_VALUE;
    return pool.figuresOf(member) ? SORT_KEYS[sort](pool.figuresOf(member)) : Number.MAX_VALUE;
  };
  return (a, b) => rank(a) - rank(b) || format.byName(a.name, b.name);
}

const arranged = (pool) => leaves(pool, matches(pool), (name) => folds().has(name), order(pool));

export function toggleFold(pool, name) {
  if (folds().delete(name)) return;
  folds().add(name);
  // Its members may have begun on an earlier page.
  const position = arranged(pool).findIndex((leaf) => leaf.isParent && leaf.name === name);
  if (position >= 0) page = Math.floor(position / PAGE_SIZE);
}

// Rows hold still under the keyboard and the mouse, or the group selected would not be the one that was read.
export function rowsInUse(pool) {
  const pointedAt = matchMedia("(hover: hover)").matches && rows.matches(":hover");
  const exists = ({ name, isParent }) => (isParent ? pool.hasParent(name) : pool.has(name));
  return (pointedAt || rows.querySelector(":focus-visible")) && pool.rows?.every(exists);
}

// Puts the current page's rows in `pool.rows`, and the names of its groups in `pool.shown`.
export function turnPage(pool) {
  const all = arranged(pool);
  const last = Math.max(0, Math.ceil(all.length / PAGE_SIZE) - 1);
  page = Math.max(0, Math.min(page, last));
  const first = page * PAGE_SIZE;
  const onPage = all.slice(first, first + PAGE_SIZE);
  pool.rows = withAncestors(onPage);
  pool.shown = onPage.filter((leaf) => !leaf.isParent).map((leaf) => leaf.name);

  const total = pool.status.group_count;
  const range = `${format.count(first + 1)}–${format.count(first + onPage.length)} of ${format.count(all.length)}`;
  const cut = total > pool.groups.size ? `. The worst-served of ${format.count(total)} groups are listed; search finds the rest.` : "";
  const none = total ? "No group has that in its name." : "No groups yet. Each appears when a request first names it.";
  write({ shown: all.length ? range + cut : none });
  byId("paging").hidden = all.length > 0 && Math.max(total, all.length) <= PAGE_SIZE;
  // Not `disabled`, which would drop the focus.
  byId("previous").ariaDisabled = page === 0;
  byId("next").ariaDisabled = page === last;
}

function inFlight({ size_in_flight: size, max_in_flight: limit }) {
  return format.size(size) + (limit == null ? "" : ` of ${format.size(limit)}`);
}

export function drawGroups(pool) {
  const explain = explainer(pool);
  const [queueTitle, queue] = pool.status.policy === "paper" ? ["Queue", format.number] : ["Owed", format.duration];
  const figures = pool.rows.map((member) => pool.figuresOf(member) ?? {});
  write({ "queue-title": queueTitle });
  byId("groups").classList.toggle("has-deadlines", pool.groups.values().next().value?.deadline != null);
  byId("groups").classList.toggle("has-limits", pool.hasLimits);
  repeat(rows, "group-row", pool.rows, (row, member, index) => {
    const { name, isParent } = member;
    const group = figures[index];
    const words = explain(member);
    fill(row, {
      name,
      recent: format.percent(group.recent_share),
      target: format.percent(group.target_share),
      overall: format.percent(group.time_share),
      queue: queue(group.queue),
      inFlight: inFlight(group),
      onTime: isParent ? "" : format.percent(group.on_time),
      stopped: isParent ? "" : format.ofTasks(group.recent_stopped),
      change: changeMark(group.last_change),
      borrows: group.borrows ? "Borrows its deadline" : "",
      ...words,
    });
    placeRow(row, member);
    row.dataset.standing = words.standing;
    part(row, "queue").dataset.label = queueTitle;
    row.querySelector("button").ariaPressed = isParent ? null : name === pool.selected;
  });
  drawBars(rows, figures.map((group) => [group.recent_share, group.target_share]));
}

export function watchGroups(onChange, onSelect, onFold) {
  const goTo = (wanted) => () => {
    page = wanted();
    onChange();
  };
  byId("sort").onchange = goTo(() => 0);
  byId("search").oninput = goTo(() => {
    foldedInSearch.clear();
    return 0;
  });
  byId("previous").onclick = goTo(() => page - 1);
  byId("next").onclick = goTo(() => page + 1);
  watchRows(rows, onFold, onSelect);
}
