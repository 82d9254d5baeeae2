// The slider for alpha, and the shares that would follow.
import { byId, drawBars, fill, repeat, write } from "./dom.js";
import * as format from "./format.js";
import { placeRow, watchRows } from "./tree-rows.js";

const STOPS = [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10];
const slider = byId("alpha");

function stops({ alpha }) {
  const finite = new Set(alpha === "inf" ? STOPS : [...STOPS, alpha]);
  return [...[...finite].sort((a, b) => a - b), "inf"];
}

function meaning(alpha, isNested) {
  if (alpha === 0) return "Only total reward counts.";
  if (alpha === 1) return "Time is shared by weight alone.";
  if (alpha === "inf") return isNested ? "Siblings earn the same reward." : "Every group earns the same reward.";
  return `${isNested ? "Siblings" : "Groups"} that earn ${alpha < 1 ? "more" : "less"} per second get more time.`;
}

export function drawWhatIf(pool) {
  const { alpha } = pool;
  const choices = stops(pool.status);
  slider.max = choices.length - 1;
  slider.value = choices.indexOf(alpha);
  slider.ariaValueText = alpha === "inf" ? "infinity" : alpha;
  byId("reset-alpha").ariaDisabled = alpha === pool.status.alpha;
  write({
    "alpha-value": format.alpha(alpha),
    "alpha-meaning": meaning(alpha, pool.status.parent_count > 0),
    price: format.percent(pool.plan?.price_of_fairness),
  });
  const pairs = pool.rows.map((member) => [
    pool.plan?.[member.isParent ? "parents" : "groups"].get(member.name)?.time_share,
    pool.figuresOf(member)?.target_share,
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
  watchRows(byId("plan-rows"), onFold);
  slider.oninput = () => onChange(stops(currentStatus())[slider.value]);
  byId("reset-alpha").onclick = () => onChange(null);
}
