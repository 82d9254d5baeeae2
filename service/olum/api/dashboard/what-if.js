// The slider for alpha, and the shares that would follow.
import { byId, drawBars, fill, repeat, tint, write } from "./dom.js";
import * as format from "./format.js";

const STOPS = [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10];
const slider = byId("alpha");

function stops({ alpha }) {
  const finite = new Set(alpha === "inf" ? STOPS : [...STOPS, alpha]);
  return [...[...finite].sort((a, b) => a - b), "inf"];
}

function meaning(alpha) {
  if (alpha === 0) return "Only total reward counts.";
  if (alpha === 1) return "Time is shared by weight alone.";
  if (alpha === "inf") return "Every group earns the same reward.";
  return `Groups that earn ${alpha < 1 ? "more" : "less"} per second get more time.`;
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
    "alpha-meaning": meaning(alpha),
    price: format.percent(pool.plan?.price_of_fairness),
  });
  const pairs = pool.shown.map((name) => [pool.plan?.groups.get(name)?.time_share, pool.groups.get(name)?.target_share]);
  repeat(byId("plan-rows"), "plan-row", pool.shown, (row, name, index) => {
    const [then, now] = pairs[index].map(format.percent);
    fill(row, { name, now, then });
    tint(row, index);
  });
  drawBars(byId("plan-rows"), pairs);
}

// `onChange` gets the alpha to try, or null for the pool's own.
export function watchWhatIf(currentStatus, onChange) {
  slider.oninput = () => onChange(stops(currentStatus())[slider.value]);
  byId("reset-alpha").onclick = () => onChange(null);
}
