// The selected group's figures, and its deadlines: for all of its tasks, and for each kind.
import { changeMark, changeSentence } from "./changes.js";
import { drawCurve } from "./charts.js";
import { byId, fill, repeat, write } from "./dom.js";
import * as format from "./format.js";

const [ALL, RARE] = [null, ""]; // no kind can have these names
const NO_PLAN = { estimates: [] };

// What can be selected. Each has the `plan` that gives its tasks their deadline.
function choicesOf(group) {
  if (group?.deadline == null) return [];
  const shared = group.rare_kinds ?? NO_PLAN;
  const kinds = Object.entries(group.kinds)
    .sort(([a], [b]) => format.byName(a, b))
    .map(([name, kind]) => ({ key: name, name, plan: kind.rare ? shared : kind, rare: kind.rare, usual: kind.usual_seconds }));
  return [
    { key: ALL, name: "All tasks", plan: group },
    ...kinds.filter((kind) => !kind.rare),
    ...(group.rare_kinds ? [{ key: RARE, name: "Rare kinds", plan: shared }] : []),
    ...kinds.filter((kind) => kind.rare),
  ];
}

function planNote({ deadline, borrows, reward_rate: rate, on_time: onTime }, isMix) {
  const limit = format.duration(deadline);
  // Its rate and on-time ratio are those of its own best deadline, so they are not told of a borrowed one.
  if (borrows) return `It borrows ${limit} from the pool's other tasks, until its own show how they differ.`;
  if (rate == null) return `Nothing is measured yet${deadline == null ? "" : `, so it starts with ${limit}`}.`;
  const met = onTime == null ? "" : `, and ${format.percent(onTime)} of its tasks are on time`;
  const earns = `it earns ${format.number(rate)} a second${met}.`;
  return isMix ? `A task of no kind gets ${limit}. With a deadline for each kind ${earns}` : `With ${limit} ${earns}`;
}

function groupNotes(group) {
  if (group.deadline == null) {
    const mean = group.estimates[0].mean_time;
    return [mean != null && `Its tasks take ${format.duration(mean)} on average.`];
  }
  const stopped = group.recent_stopped != null && `Lately ${format.ofTasks(group.recent_stopped)} were stopped.`;
  return [planNote(group, Object.keys(group.kinds).length > 0), stopped];
}

function note(group, { key, plan, rare }) {
  const sharing = (rare || key === RARE) && "Rare kinds share one estimate and one deadline.";
  const notes = key === ALL ? groupNotes(group) : [sharing, planNote(plan)];
  return [...notes, changeSentence(plan.last_change)].filter(Boolean).join(" ");
}

function durationsByKind(group) {
  const kinds = Object.entries(group.kinds).map(([name, kind]) => `${name} ${format.duration(kind.usual_seconds)}`);
  return kinds.length ? `Recent durations by kind: ${kinds.join(", ")}.` : "";
}

const keyOfRow = new WeakMap();

function drawKinds(choices, chosen) {
  byId("kinds").hidden = choices.length < 2;
  repeat(byId("kind-rows"), "kind-row", choices, (row, choice) => {
    const { key, name, plan, rare, usual } = choice;
    fill(row, {
      name,
      source: rare ? "rare" : plan.borrows ? "borrows" : "",
      change: rare || key === ALL ? "" : changeMark(plan.last_change),
      deadline: format.duration(plan.deadline),
      onTime: format.percent(plan.on_time),
      usual: format.duration(usual),
    });
    keyOfRow.set(row, key);
    row.classList.toggle("several", !key);
    row.querySelector("button").ariaPressed = choice === chosen;
  });
}

function drawEstimates({ estimates, deadline, borrows }) {
  byId("estimates").closest("details").hidden = !estimates.length;
  repeat(byId("estimates"), "estimate-row", estimates, (row, estimate) =>
    fill(row, {
      deadline: format.duration(estimate.deadline) + (estimate.deadline !== deadline ? "" : borrows ? " (borrowed)" : " (chosen)"),
      rate: format.number(estimate.reward_rate),
      onTime: format.percent(estimate.on_time),
      samples: format.count(estimate.samples),
    }),
  );
}

function drawFacts(group, policy) {
  const used = (limit, index) => {
    const per = typeof limit.per === "number" ? format.duration(limit.per) : limit.per;
    const unit = limit.tasks == null ? "cost" : "tasks";
    return [`Rate limit: ${unit} per ${per}`, `${format.number(group.rate_limits_used[index])} of ${format.size(limit[unit])} used`];
  };
  const facts = group && [
    ["Target share", format.percent(group.target_share)],
    ["Overall share", format.percent(group.time_share)],
    policy === "paper" ? ["Queue", format.number(group.queue)] : ["Owed", format.duration(group.queue)],
    ["Weight", format.size(group.weight)],
    ["Priority", String(group.priority)],
    ["Decisions", format.count(group.decisions)],
    ...(group.settings.rate_limits ?? []).map(used),
  ];
  repeat(byId("group-facts"), "fact", facts ?? [], (entry, [name, value]) => fill(entry, { name, value }));
}

export function drawSelected({ selected, detail, kind, groups, status, isWanted }) {
  const exists = groups.has(selected);
  const group = exists && detail?.name === selected ? detail : null;
  byId("missing-group").hidden = exists || !isWanted;
  drawFacts(group, status.policy);
  const choices = choicesOf(group);
  const chosen = choices.find(({ key }) => key === kind) ?? choices[0];
  write({
    "missing-group-name": selected ?? "",
    "group-name": selected ?? "No group",
    "kind-name": chosen?.name ?? "",
    "group-note": group ? note(group, chosen ?? { key: ALL, plan: group }) : exists ? "Loading…" : isWanted ? "There is no such group." : "",
    "group-kinds": group && !chosen ? durationsByKind(group) : "",
  });
  byId("kind-title").hidden = choices.length < 2;
  drawKinds(choices, chosen);
  drawEstimates(chosen?.plan ?? NO_PLAN);
  drawCurve(chosen?.plan ?? NO_PLAN);
}

export function watchKinds(onSelect) {
  byId("kind-rows").onclick = ({ target }) => target.closest("button") && onSelect(keyOfRow.get(target.closest("tr")));
}
