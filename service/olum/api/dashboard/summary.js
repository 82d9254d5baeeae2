// The pool's warnings, its own figures, and its latest decisions.
import { byId, fill, repeat, write } from "./dom.js";
import * as format from "./format.js";

function budget({ budget, budget_remaining: left }) {
  if (budget == null) return "no budget is set";
  return left > 0 ? `${format.duration(left)} left of ${format.duration(budget)}` : `the budget of ${format.duration(budget)} is spent`;
}

export function drawWarnings({ status: { warnings } }) {
  byId("warnings").hidden = !warnings.length;
  repeat(byId("warnings"), "warning", warnings, (entry, { message, remedy }) => fill(entry, { message, remedy }));
}

function drawCapacity({ size_in_flight: size, capacity, headroom }) {
  byId("capacity-tile").hidden = capacity == null;
  if (capacity == null) return;
  const kept = headroom ? `; ${format.size(Math.min(headroom, capacity))} is headroom` : "";
  write({
    "size-in-flight": format.size(size),
    capacity: capacity === 0 ? "capacity is 0, so nothing starts" : `of capacity ${format.size(capacity)}${kept}`,
  });
  byId("capacity-bar").hidden = capacity === 0;
  if (capacity > 0) byId("capacity-bar").value = size / capacity;
}

function drawWaits({ wait_mean: mean, wait_p95: p95 }) {
  byId("wait-tile").hidden = mean == null;
  write({ "wait-mean": format.duration(mean), "wait-p95": `95% at most ${format.duration(p95)}` });
}

export function drawSummary({ status }) {
  const groups = `${format.count(status.group_count)} ${status.group_count === 1 ? "group" : "groups"}`;
  const parents = status.parent_count && `${format.count(status.parent_count)} ${status.parent_count === 1 ? "parent" : "parents"}`;
  const lease = status.lease && `lease ${format.duration(status.lease)}`;
  drawCapacity(status);
  drawWaits(status);
  write({
    rules: [groups, parents, `alpha ${format.alpha(status.alpha)}`, `policy ${status.policy}`, lease].filter(Boolean).join(" · "),
    gap: format.points(status.fairness_gap),
    efficiency: format.percent(status.efficiency),
    spent: format.duration(status.spent),
    budget: budget(status) + (status.overrun_seconds ? `; ${format.duration(status.overrun_seconds)} of overrun not charged` : ""),
    decisions: format.count(status.decisions),
    "in-flight": `${format.count(status.in_flight)} in flight`,
    lost: format.count(status.expired - status.late),
    late: `${format.count(status.late)} more came late`,
  });
  byId("budget-bar").hidden = status.budget == null;
  byId("budget-bar").value = status.budget ? status.spent / status.budget : 1;
}

function outcome({ state, report, size }) {
  if (!report) return state === "expired" ? "report lost" : "in flight";
  const late = report.late ? ", reported late" : "";
  return `${report.counted_as.replace("_", " ")} after ${format.duration(report.charged / size)}${late}`;
}

const hold = byId("hold");
hold.onclick = () => (hold.ariaPressed = hold.ariaPressed !== "true");
let drawnFor;

export function drawDecisions(pool) {
  if (drawnFor !== pool) hold.ariaPressed = false;
  drawnFor = pool;
  if (hold.ariaPressed === "true") return;
  byId("no-decisions").hidden = pool.decisions.length > 0;
  byId("latest").hidden = !pool.decisions.length;
  repeat(byId("latest"), "decision", pool.decisions, (entry, decision) =>
    fill(entry, {
      group: decision.group,
      outcome: [decision.kind, decision.size !== 1 && `size ${format.number(decision.size)}`, outcome(decision)].filter(Boolean).join(" · "),
      time: format.clock(decision.made_at),
      reason: decision.reason.summary,
    }),
  );
}
