// The slider for alpha, and the shares that would follow.
import { byId, drawBars, fill, repeat, write } from "./dom.js";
import * as format from "./format.js";
import { memberAt, placeRow } from "./tree-rows.js";

const STOPS = [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10];
const slider = byId("alpha");

function stops({ alpha }) {
  const finite = new Set(alpha === "inf" ? STOPS : [...STOPS, alpha]);
  return [...[...finite].sort((a, b) => a - b), "inf"];
}

const staleNote = (plan) => (plan ? `Waiting for Olum. The figures below are stale: they are for alpha ${format.alpha(plan.alpha)}.` : "Loading…");

export function drawWhatIf(pool) {
  const { alpha } = pool;
  const choices = stops(pool.status);
  slider.max = choices.length - 1;
  slider.value = choices.indexOf(alpha);
  slider.ariaValueText = alpha === "inf" ? "infinity" : alpha;
  byId("reset-alpha").ariaDisabled = alpha === pool.status.alpha;
  byId("what-if-figures").ariaBusy = pool.planIsStale;
  write({
    "alpha-value": format.alpha(alpha),
    "alpha-meaning": pool.planIsStale ? staleNote(pool.plan) : pool.plan.summary,
    price: format.percent(pool.plan?.price_of_fairness),
  });
  const pairs = pool.rows.map((member) => [
    pool.plan?.[member.isParent ? "parents" : "groups"].get(member.name)?.time_share,
    pool.figuresOf(member).target_share,
  ]);
  repeat(byId("plan-rows"), "plan-row", pool.rows, (row, member, index) => {
    const [then, now] = pairs[index].map(format.percent);
    fill(row, { name: member.name, now, then });
    placeRow(row, member);
    Object.assign(row.querySelector("button"), { hidden: !member.isParent, ariaLabel: `Members of ${member.name}` });
  });
  drawBars(byId("plan-rows"), pairs);
}

// `onChange` gets the alpha to try, or null for the pool's own.
export function watchWhatIf(currentStatus, onChange, onFold) {
  byId("plan-rows").onclick = ({ target }) => memberAt(target) && onFold(memberAt(target).name);
  slider.oninput = () => onChange(stops(currentStatus())[slider.value]);
  byId("reset-alpha").onclick = () => onChange(null);
}
