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

export function drawSummary({ status }) {
  const parents = status.parent_count && format.several(status.parent_count, "parent");
  const lease = status.lease && `lease ${format.duration(status.lease)}`;
  const rules = [format.several(status.group_count, "group"), parents, `alpha ${format.alpha(status.alpha)}`, `policy ${status.policy}`, lease];
  write({
    rules: rules.filter(Boolean).join(" · "),
    gap: format.points(status.fairness_gap),
    efficiency: format.percent(status.efficiency),
    spent: format.duration(status.spent),
    budget: budget(status) + (status.overrun_seconds ? `; ${format.duration(status.overrun_seconds)} of overrun not charged` : ""),
    decisions: format.count(status.decisions),
    "in-flight": `${format.count(status.in_flight)} in flight`,
    lost: format.count(status.expired - status.late),
    late: `${format.count(status.late)} more came late`,
  });
  byId("board").classList.toggle("has-deadlines", status.overview.has_deadlines);
  for (const option of byId("sort").querySelectorAll(".timed")) option.hidden = !status.overview.has_deadlines;
  byId("efficiency").parentElement.hidden = !status.overview.efficiency_applies;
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
