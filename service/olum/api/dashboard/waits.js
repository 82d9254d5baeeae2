// The top of the page: how many wait, for how long, and for what.
import { byId, fill, part, repeat, write } from "./dom.js";
import * as format from "./format.js";

function running({ size_in_flight: size, in_flight: tasks, capacity, headroom }) {
  if (capacity === 0) return "capacity is 0, so nothing starts";
  const count = size === tasks ? "" : `in ${format.several(tasks, "task")}; `;
  if (capacity == null) return `${count}no capacity is set`;
  return `${count}of capacity ${format.size(capacity)}${headroom ? `, with ${format.size(Math.min(headroom, capacity))} as headroom` : ""}`;
}

function whoWaits({ overview: { waiting, groups_waiting: groups }, group_count: all }) {
  const where = `in ${format.count(groups)} of ${format.several(all, "group")}`;
  if (waiting == null) return groups ? `${where}; requests give no count` : "requests give no count";
  return groups ? where : "in any group";
}

const causes = new WeakMap();

export function drawWaits({ status }) {
  const { overview, capacity, wait_p95: p95 } = status;
  write({
    waiting: format.count(overview.waiting),
    "waiting-where": whoWaits(status),
    "wait-mean": format.wait(status.wait_mean),
    "wait-p95": p95 == null ? "known once tickets or reports tell" : `95% at most ${format.wait(p95)}`,
    unserved: format.wait(overview.longest_unserved_seconds),
    "unserved-group": overview.longest_unserved ?? "no group is left waiting",
    "size-in-flight": format.size(status.size_in_flight),
    capacity: running(status),
  });
  byId("capacity-bar").hidden = !capacity;
  if (capacity) byId("capacity-bar").value = status.size_in_flight / capacity;
  byId("no-causes").hidden = overview.causes.length > 0;
  repeat(byId("causes"), "cause", overview.causes, (entry, cause) => {
    const others = cause.groups > 1 ? ` and ${format.count(cause.groups - 1)} more` : "";
    fill(entry, {
      waiting: format.count(cause.waiting), standing: format.standing(cause.standing),
      message: cause.message, group: cause.group, others,
    });
    part(entry, "standing").dataset.standing = cause.standing;
    causes.set(entry, cause);
  });
}

export function watchCauses(onChoose) {
  byId("causes").onclick = ({ target }) => target.closest("button") && onChoose(causes.get(target.closest("li")));
}
