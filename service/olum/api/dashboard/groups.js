// The table of groups, with its search, order and pages.
import { changeMark } from "./changes.js";
import { byId, drawBars, fill, part, repeat, tint, write } from "./dom.js";
import { explainer } from "./explain.js";
import * as format from "./format.js";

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

const rows = byId("group-rows");
let page = 0;

export function resetGroups(groupCount) {
  page = 0;
  byId("search").value = "";
  byId("sort").value = groupCount > PAGE_SIZE ? "behind" : "name";
}

// A search also finds the groups that the status leaves out. One made on first use can be asked for by its full name.
function matches({ groups, settings, hasUnlisted }) {
  const typed = byId("search").value.trim().normalize();
  const wanted = typed.toLowerCase();
  const names = new Set([...groups.keys(), ...(wanted ? settings.keys() : []), ...(wanted && hasUnlisted ? [typed] : [])]);
  const sortKey = SORT_KEYS[byId("sort").value];
  const rank = (name) => (groups.has(name) ? sortKey(groups.get(name)) : Number.MAX_VALUE);
  return [...names]
    .filter((name) => name.toLowerCase().includes(wanted))
    .sort((a, b) => rank(a) - rank(b) || format.byName(a, b));
}

// Rows hold still under the keyboard and the mouse, or the group selected would not be the one that was read.
export function rowsInUse(pool) {
  const pointedAt = matchMedia("(hover: hover)").matches && rows.matches(":hover");
  return (pointedAt || rows.querySelector(":focus-visible")) && pool.shown?.every((name) => pool.has(name));
}

// Puts the names on the current page in `pool.shown`.
export function turnPage(pool) {
  const names = matches(pool);
  const last = Math.max(0, Math.ceil(names.length / PAGE_SIZE) - 1);
  page = Math.max(0, Math.min(page, last));
  const first = page * PAGE_SIZE;
  pool.shown = names.slice(first, first + PAGE_SIZE);

  const total = pool.status.group_count;
  const range = `${format.count(first + 1)}–${format.count(first + pool.shown.length)} of ${format.count(names.length)}`;
  const cut = total > pool.groups.size ? `. The worst-served of ${format.count(total)} groups are listed; search finds the rest.` : "";
  const none = total ? "No group has that in its name." : "No groups yet. Each appears when a request first names it.";
  write({ shown: names.length ? range + cut : none });
  byId("paging").hidden = names.length > 0 && total <= PAGE_SIZE;
  // Not `disabled`, which would drop the focus.
  byId("previous").ariaDisabled = page === 0;
  byId("next").ariaDisabled = page === last;
}

export function drawGroups(pool) {
  const explain = explainer(pool);
  const [queueTitle, queue] = pool.status.policy === "paper" ? ["Queue", format.number] : ["Owed", format.duration];
  const figures = pool.shown.map((name) => pool.groups.get(name) ?? {});
  write({ "queue-title": queueTitle });
  byId("groups").classList.toggle("has-deadlines", pool.groups.values().next().value?.deadline != null);
  repeat(rows, "group-row", pool.shown, (row, name, index) => {
    const group = figures[index];
    const words = explain(name);
    fill(row, {
      name,
      recent: format.percent(group.recent_share),
      target: format.percent(group.target_share),
      overall: format.percent(group.time_share),
      queue: queue(group.queue),
      onTime: format.percent(group.on_time),
      stopped: format.ofTasks(group.recent_stopped),
      change: changeMark(group.last_change),
      borrows: group.borrows ? "Borrows its deadline" : "",
      ...words,
    });
    tint(row, index);
    row.dataset.standing = words.standing;
    part(row, "queue").dataset.label = queueTitle;
    row.querySelector("button").ariaPressed = name === pool.selected;
  });
  drawBars(rows, figures.map((group) => [group.recent_share, group.target_share]));
}

export function watchGroups(onChange, onSelect) {
  const goTo = (wanted) => () => {
    page = wanted();
    onChange();
  };
  byId("search").oninput = byId("sort").onchange = goTo(() => 0);
  byId("previous").onclick = goTo(() => page - 1);
  byId("next").onclick = goTo(() => page + 1);
  rows.onclick = ({ target }) => target.closest("button") && onSelect(part(target.closest("tr"), "name").textContent);
}
