// The table of groups. The service searches, sorts and pages it, and says why each row stands as it does.
import { changeMark } from "./changes.js";
import { byId, drawBars, fill, part, repeat, write } from "./dom.js";
import * as format from "./format.js";
import { PAGE_SIZE } from "./pool.js";
import { memberAt, placeRow } from "./tree-rows.js";

const TYPING_MS = 150;
const rows = byId("group-rows");

export const rowsInUse = () =>
  (matchMedia("(hover: hover)").matches && rows.matches(":hover")) || Boolean(rows.querySelector(":focus-visible"));

export function showChoices({ search, sort }) {
  byId("search").value = search;
  byId("sort").value = sort;
}

function drawPaging({ status: { overview, group_count: groupCount } }) {
  const { offset, total } = overview;
  const range = `${format.count(offset + 1)}–${format.count(Math.min(total, offset + PAGE_SIZE))} of ${format.count(total)}`;
  const none = groupCount ? "None: no group has that in its name." : "No groups yet. Each appears when a request first names it.";
  write({ shown: total ? range : none });
  byId("paging").hidden = total > 0 && total <= PAGE_SIZE;
  byId("previous").hidden = byId("next").hidden = total <= PAGE_SIZE;
  // Not `disabled`, which would drop the focus.
  byId("previous").ariaDisabled = offset === 0;
  byId("next").ariaDisabled = offset + PAGE_SIZE >= total;
}

function drawRow(row, member, figures) {
  const { explanation, wait_p95: p95, max_in_flight: limit, size_in_flight: size, in_flight: tasks } = figures;
  const { entitled_share: due, unserved_seconds: unserved } = figures;
  fill(row, {
    name: member.name,
    waiting: format.count(explanation.waiting),
    unserved: unserved >= 1 ? `unserved ${format.wait(Math.floor(unserved))}` : "",
    wait: format.wait(figures.wait_mean),
    p95: p95 == null ? "" : `95%: ${format.wait(p95)}`,
    inFlight: format.size(size) + (limit == null ? "" : ` of ${format.size(limit)}`),
    tasks: size === tasks ? "" : format.several(tasks, "task"),
    recent: format.percent(figures.recent_share),
    due: due == null ? "" : `due ${format.percent(due)}`,
    stopped: member.isParent ? "" : format.ofTasks(figures.recent_stopped),
    standing: format.standing(explanation.standing),
    why: explanation.why,
    whyTarget: explanation.why_target,
    change: changeMark(figures.last_change),
  });
  placeRow(row, member);
  part(row, "standing").dataset.standing = explanation.standing;
  row.querySelector(".edit").ariaLabel = `Change ${member.name}`;
}

export function drawGroups(pool) {
  const figures = pool.rows.map((member) => pool.figuresOf(member));
  byId("groups").ariaBusy = pool.rowsAreStale;
  byId("groups").hidden = !pool.rows.length;
  repeat(rows, "group-row", pool.rows, (row, member, index) => {
    drawRow(row, member, figures[index]);
    row.querySelector(".name").ariaPressed = member.isParent ? null : member.name === pool.selected;
  });
  drawBars(rows, figures.map((member) => [member.recent_share, member.entitled_share]));
  drawPaging(pool);
}

// `change` gets a function that alters what the pool asks for.
export function watchGroups(change, onSelect, onEdit) {
  let typing;
  byId("search").oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => change((pool) => pool.find(target.value.trim())), TYPING_MS);
  };
  byId("sort").onchange = ({ target }) => change((pool) => Object.assign(pool, { sort: target.value, offset: 0 }));
  for (const [id, step] of [["previous", -PAGE_SIZE], ["next", PAGE_SIZE]]) {
    byId(id).onclick = () => change((pool) => (pool.offset = Math.max(0, pool.offset + step)));
  }
  rows.onclick = ({ target }) => {
    const member = memberAt(target);
    if (!member) return;
    if (target.closest(".edit")) onEdit(member);
    else if (member.isParent) change((pool) => pool.toggleFold(member.name));
    else onSelect(member.name);
  };
}
