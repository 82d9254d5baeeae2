// Why a group or parent gets what it gets: what sets its target, and how it stands against what it was due.
import * as format from "./format.js";
import { ancestorAhead, ancestorOwed, ancestors, hasLimit, obstacle, within } from "./obstacles.js";

const NOTABLE = Math.log(1.1); // a cause is named if it moves the target by a tenth
const TOLERANCE = 0.1; // of what a group was due
const IDLE_BELOW = 0.7; // of its target

function geometricMean(values) {
  const logs = values.filter((value) => value > 0).map(Math.log);
  return Math.exp(logs.reduce((sum, log) => sum + log, 0) / logs.length);
}

function targetCauses(group, own, alpha, peers) {
  const here = within(group.parent);
  if (peers.isAlone) return [`It has no active sibling${here}, so the whole target there is its own.`];
  const part = (bound) => format.percent(bound) + (here && ` of the time${here}`);
  const near = (bound) => Math.abs(group.target_share / peers.share - bound) <= 1e-6 * bound + 1e-9;
  if (own.max_share < 1 && near(own.max_share)) return [`Capped at ${part(own.max_share)}.`];
  if (own.min_share > 0 && near(own.min_share)) return [`Held up by its floor of ${part(own.min_share)}.`];
  if (group.priority < peers.highestPriority) {
    return [`Lower priority: ${group.priority}, where the highest${here} is ${peers.highestPriority}. It gets what higher ones leave.`];
  }
  const first = group.priority > peers.lowestPriority ? [`Priority ${group.priority}: it goes before lower ones${here}.`] : [];
  if (first.length && peers.equals === 1) return first;
  return [...first, ...causesAmongEquals(group, own, alpha, peers)];
}

// Among siblings of one priority, targets are proportional to weight^(1/alpha) * rate^(1/alpha - 1).
function causesAmongEquals(group, own, alpha, peers) {
  const here = within(group.parent);
  if (own.utility) return ["Its own utility sets its target."];
  if (group.reward_rate == null) return ["Its reward rate is not measured yet."];
  if (group.reward_rate === 0) return ["None of its tasks has earned a reward yet."];
  if (alpha === 0) return ["Alpha 0 gives the time to whoever earns most per second, times weight."];

  const power = alpha === "inf" ? 0 : 1 / alpha;
  const rate = group.reward_rate / peers.typicalRate;
  const causes = [];
  const outweighs = (heavy, light) => power * Math.log(heavy / light) > NOTABLE;
  if (outweighs(peers.heaviest, own.weight)) {
    causes.push(`Lower weight: ${format.number(own.weight)}, where the highest${here} is ${format.number(peers.heaviest)}.`);
  } else if (outweighs(own.weight, peers.lightest)) {
    causes.push(`Higher weight: ${format.number(own.weight)}, where the lowest${here} is ${format.number(peers.lightest)}.`);
  }
  const effect = (power - 1) * Math.log(rate);
  if (Math.abs(effect) > NOTABLE) {
    causes.push(
      `Earns ${format.number(Number(rate.toPrecision(2)))}× the typical reward per second${here}, ` +
        `so alpha ${format.alpha(alpha)} gives it ${effect < 0 ? "less" : "more"} time.`,
    );
  }
  return causes.length ? causes : [`A typical share${here}: neither weight nor reward rate sets it apart.`];
}

function whyHeldBack({ recent_success: success }, floor) {
  const [lately, least] = [success, floor].map(format.ofTasks);
  const cause = `Its tasks fell short of min_success, ${least}; lately ${lately} succeeded.`;
  return `${cause} Until it recovers, it gets only trial tasks while others have work.`;
}

function standing(group, pool, isOutranked) {
  const { status: { policy }, holdsBack } = pool;
  const orLimit = hasLimit(group, pool) ? " or room under a limit" : "";
  const { recent_share: got, entitled_share: due, target_share: target, queue } = group;
  if (got == null || due == null || target == null) return ["No data", "No task has been reported yet."];
  // Its target is what is left if every higher priority has work, so it says nothing of idleness or of being ahead.
  if (isOutranked && (due < 1e-6 || Math.abs(got - due) <= TOLERANCE * due)) return ["Lower priority", `Due ${format.percent(due)} lately.`];
  if (group.waiting === 0 && got >= (1 - TOLERANCE) * due && got < IDLE_BELOW * target) {
    return ["Served", "It has nothing waiting, and unused time earns no credit."];
  }
  if (due < 0.02 * target) return ["Idle", `It has had no work${orLimit} lately, and idle time earns no credit.`];
  if (due < IDLE_BELOW * target && got >= (1 - TOLERANCE) * due) {
    return ["Partly idle", `Due only ${format.percent(due)} lately: it lacked work${orLimit} at times, or its target has just risen.`];
  }
  if (Math.abs(got - due) <= TOLERANCE * due + 1e-6) {
    if (IDLE_BELOW * due > target) {
      return ["Ahead", `It took time that others ${holdsBack || pool.hasLimits || pool.hasRateLimits ? "were held back from or " : ""}left unused, or its target has just fallen.`];
    }
    return Math.abs(due - target) > TOLERANCE * target ? ["On target", `Due ${format.percent(due)} lately.`] : ["On target"];
  }
  const side = got < due ? "Behind" : "Ahead";
  const lately = `Due ${format.percent(due)} lately`;
  if (policy === "paper") return [side, `${lately}.`];
  if (got > due) return [side, queue < 0 ? `${lately}; it gives back ${format.duration(-queue)}.` : `${lately}.`];
  const owed = ancestorOwed(group, pool);
  if (owed) return [side, `${lately}, and ${owed}.`];
  if (queue > 0) return [side, `${lately}, and owed ${format.duration(queue)}, which moves it up the line${within(group.parent)}.`];
  return [side, `${lately}, but tasks in flight or an earlier lead make up for it.`];
}

function work(group) {
  const { recent_overrun: overrun, waiting, unserved_seconds: unserved, in_flight: running, size_in_flight: size } = group;
  const notes = [];
  if (overrun > TOLERANCE) {
    notes.push(`${format.percent(overrun)} of its time ran past deadlines uncharged: stop such tasks, or set overrun to "charge".`);
  }
  if (waiting) notes.push(`${format.count(waiting)} waiting.`);
  if (unserved != null) notes.push(`Unserved for ${format.duration(unserved)}.`);
  if (group.wait_mean != null) {
    notes.push(`Recent tasks waited ${format.duration(group.wait_mean)} on average, 95% at most ${format.duration(group.wait_p95)}.`);
  }
  if (size !== running) notes.push(`${format.count(running)} in flight, of size ${format.number(size)} in all.`);
  return notes;
}

// Weights and rates count only among siblings of one priority. Gives those of a group or parent.
function siblings(pool, settingsOf) {
  const families = new Map();
  const add = (isParent) => (figures, name) => {
    const own = settingsOf({ name, isParent });
    if (figures.paused || !own) return;
    if (!families.has(figures.parent)) families.set(figures.parent, []);
    families.get(figures.parent).push({ weight: own.weight, rate: figures.reward_rate, priority: figures.priority });
  };
  pool.groups.forEach(add(false));
  pool.parents.forEach(add(true));
  return ({ parent, priority }) => {
    const family = families.get(parent) ?? [];
    const priorities = family.map((sibling) => sibling.priority);
    const equals = family.filter((sibling) => sibling.priority === priority);
    const weights = equals.map(({ weight }) => weight);
    return {
      highestPriority: Math.max(...priorities),
      lowestPriority: Math.min(...priorities),
      equals: equals.length,
      isAlone: parent != null && family.length === 1 && pool.groups.size === pool.status.group_count,
      share: parent == null ? 1 : pool.parents.get(parent).target_share,
      heaviest: Math.max(...weights),
      lightest: Math.min(...weights),
      typicalRate: geometricMean(equals.map(({ rate }) => rate)),
    };
  };
}

// The parents that have a listed group somewhere below them with no pause in between.
function occupiedParents({ groups, parents }) {
  const occupied = new Set();
  for (let member of groups.values()) {
    while (!member.paused && member.parent != null) {
      occupied.add(member.parent);
      member = parents.get(member.parent);
    }
  }
  return occupied;
}

// Returns a function from a group or parent to its standing, in a word, and the reasons for it.
export function explainer(pool) {
  const settingsOf = ({ name, isParent }) => (isParent ? pool.parents.get(name) : pool.settingsOf(name));
  const occupied = occupiedParents(pool);
  const isVacant = ({ name, isParent }) => isParent && !occupied.has(name) && pool.parents.get(name).target_share === 0;
  const peersOf = siblings(pool, (member) => !isVacant(member) && settingsOf(member));
  const isOutranked = (figures) => figures.priority < peersOf(figures).highestPriority;
  return (member) => {
    const figures = pool.figuresOf(member);
    if (!figures) {
      return { standing: "Unlisted", why: `Not among the worst-served.${member.isParent ? "" : " Select it to see its figures."}` };
    }
    if (figures.paused) return { standing: "Paused", why: "It gets no new tasks until it is resumed." };
    const held = obstacle(figures, pool);
    if (figures.limited_by === "paused") return held;
    if (isVacant(member)) return { standing: "Idle", why: "It has no target, as no group in it is due any time." };
    const told = (word, ...reasons) => ({ standing: word, why: reasons.flat().filter(Boolean).join(" ") });
    if (figures.held_back) return told("Held back", whyHeldBack(figures, pool.minSuccess), held?.why, work(figures));
    if (held?.standing) return told(held.standing, held.why, work(figures));
    const [lowAncestor] = ancestors(figures, pool).find(([, ancestor]) => isOutranked(ancestor)) ?? [];
    const inherited = lowAncestor != null && `It is${within(lowAncestor)}, which gets what higher priorities leave.`;
    const [word, ...reasons] = standing(figures, pool, inherited || isOutranked(figures));
    const own = figures.target_share != null && settingsOf(member);
    const causes = own && targetCauses(figures, own, pool.status.alpha, peersOf(figures));
    return told(word, held?.why, ancestorAhead(figures, pool), reasons, work(figures), inherited, causes);
  };
}
