// Why a group gets what it gets: what sets its target, and how it stands against what it was due.
import * as format from "./format.js";

const NOTABLE = Math.log(1.1); // a cause is named if it moves the target by a tenth
const TOLERANCE = 0.1; // of what a group was due
const IDLE_BELOW = 0.7; // of its target

function geometricMean(values) {
  const logs = values.filter((value) => value > 0).map(Math.log);
  return Math.exp(logs.reduce((sum, log) => sum + log, 0) / logs.length);
}

// Targets are proportional to weight^(1/alpha) * rate^(1/alpha - 1).
function targetCauses(group, own, alpha, peers) {
  const near = (bound) => Math.abs(group.target_share - bound) <= 1e-6 * bound + 1e-9;
  if (own.max_share < 1 && near(own.max_share)) return [`Capped at ${format.percent(own.max_share)}.`];
  if (own.min_share > 0 && near(own.min_share)) return [`Held up by its floor of ${format.percent(own.min_share)}.`];
  if (own.utility) return ["Its own utility sets its target."];
  if (group.reward_rate == null) return ["Its reward rate is not measured yet."];
  if (group.reward_rate === 0) return ["None of its tasks has earned a reward yet."];
  if (alpha === 0) return ["Alpha 0 gives the time to whoever earns most per second, times weight."];

  const power = alpha === "inf" ? 0 : 1 / alpha;
  const rate = group.reward_rate / peers.typicalRate;
  const causes = [];
  const outweighs = (heavy, light) => power * Math.log(heavy / light) > NOTABLE;
  if (outweighs(peers.heaviest, own.weight)) {
    causes.push(`Lower weight: ${format.number(own.weight)}, where the highest is ${format.number(peers.heaviest)}.`);
  } else if (outweighs(own.weight, peers.lightest)) {
    causes.push(`Higher weight: ${format.number(own.weight)}, where the lowest is ${format.number(peers.lightest)}.`);
  }
  const effect = (power - 1) * Math.log(rate);
  if (Math.abs(effect) > NOTABLE) {
    causes.push(
      `Earns ${format.number(Number(rate.toPrecision(2)))}× the typical reward per second, ` +
        `so alpha ${format.alpha(alpha)} gives it ${effect < 0 ? "less" : "more"} time.`,
    );
  }
  return causes.length ? causes : ["A typical share: neither weight nor reward rate sets it apart."];
}

function whyHeldBack({ recent_success: success }, floor) {
  const [lately, least] = [success, floor].map(format.ofTasks);
  const cause = `Its tasks fell short of min_success, ${least}; lately ${lately} succeeded.`;
  return `${cause} Until it recovers, it gets only trial tasks while others have work.`;
}

function standing(group, { status: { policy }, holdsBack }) {
  const { recent_share: got, entitled_share: due, target_share: target, queue } = group;
  if (got == null || due == null || target == null) return ["No data", "No task has been reported yet."];
  if (group.waiting === 0 && got >= (1 - TOLERANCE) * due && got < IDLE_BELOW * target) {
    return ["Served", "It has nothing waiting, and unused time earns no credit."];
  }
  if (due < 0.02 * target) return ["Idle", "It has had no work lately, and idle time earns no credit."];
  if (due < IDLE_BELOW * target && got >= (1 - TOLERANCE) * due) {
    return ["Partly idle", `Due only ${format.percent(due)} lately: it lacked work at times, or its target has just risen.`];
  }
  if (Math.abs(got - due) <= TOLERANCE * due + 1e-6) {
    if (IDLE_BELOW * due > target) {
      return ["Ahead", `It took time that others ${holdsBack ? "were held back from or " : ""}left unused, or its target has just fallen.`];
    }
    return Math.abs(due - target) > TOLERANCE * target ? ["On target", `Due ${format.percent(due)} lately.`] : ["On target"];
  }
  const side = got < due ? "Behind" : "Ahead";
  const lately = `Due ${format.percent(due)} lately`;
  if (policy === "paper") return [side, `${lately}.`];
  if (got > due) return [side, queue < 0 ? `${lately}; it gives back ${format.duration(-queue)}.` : `${lately}.`];
  if (queue > 0) return [side, `${lately}, and owed ${format.duration(queue)}, which moves it up the line.`];
  return [side, `${lately}, but tasks in flight or an earlier lead make up for it.`];
}

function work({ recent_overrun: overrun, waiting, in_flight: running, size_in_flight: size }) {
  const notes = [];
  if (overrun > TOLERANCE) {
    notes.push(`${format.percent(overrun)} of its time ran past deadlines uncharged: stop such tasks, or set overrun to "charge".`);
  }
  if (waiting) notes.push(`${format.count(waiting)} waiting.`);
  if (size !== running) notes.push(`${format.count(running)} in flight, of size ${format.number(size)} in all.`);
  return notes;
}

// Returns a function from a group's name to its standing, in a word, and the reasons for it.
export function explainer(pool) {
  const { status, groups } = pool;
  const active = [...groups].filter(([name, group]) => !group.paused && pool.settingsOf(name));
  const weights = active.map(([name]) => pool.settingsOf(name).weight);
  const peers = {
    heaviest: Math.max(...weights),
    lightest: Math.min(...weights),
    typicalRate: geometricMean(active.map(([, group]) => group.reward_rate)),
  };
  return (name) => {
    const group = groups.get(name);
    if (!group) return { standing: "Unlisted", why: "Not among the worst-served. Select it to see its figures." };
    if (group.paused) return { standing: "Paused", why: "It gets no new tasks until it is resumed." };
    if (group.held_back) return { standing: "Held back", why: [whyHeldBack(group, pool.minSuccess), ...work(group)].join(" ") };
    const [word, ...reasons] = standing(group, pool);
    reasons.push(...work(group));
    if (group.target_share != null && pool.settingsOf(name)) {
      reasons.push(...targetCauses(group, pool.settingsOf(name), status.alpha, peers));
    }
    return { standing: word, why: reasons.join(" ") };
  };
}
