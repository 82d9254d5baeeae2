// Why a group or parent waits, other than for its turn among its siblings: a limit, or one of its ancestors.
import * as format from "./format.js";

const NOTABLE_TASKS = 2; // taking turns alone puts a parent ahead or behind by one of its tasks

const quoted = (name) => `“\u2068${name}\u2069”`; // isolated, so that a right-to-left name leaves the sentence in order
const holding = (member, limit) => `${format.size(member.size_in_flight)} of ${format.size(limit)} in flight`;

export const within = (parent) => (parent == null ? "" : ` in ${quoted(parent)}`);

export function ancestors({ parent }, { parents }) {
  return parents.has(parent) ? [[parent, parents.get(parent)], ...ancestors(parents.get(parent), { parents })] : [];
}

// A full pool holds up everyone alike, so it has no `standing`: who is behind or ahead still matters most.
export function obstacle(member, { status, parents }) {
  const { limited_by: setting, limiting_parent: name, reserved_for: wide } = member;
  if (setting === "paused") return { standing: "Paused", why: `It gets no new tasks until ${quoted(name)} is resumed.` };
  if (wide != null && setting === "rate_limits") {
    return { why: `What the rate limit${within(name)} allows is reserved for a task of ${quoted(wide)}.` };
  }
  if (wide != null) return { why: `The room that is left${within(name)} is reserved for a task of ${quoted(wide)}.` };
  if (setting === "max_in_flight" && name == null) {
    return { standing: "At limit", why: `Its max_in_flight has no room for its next task: ${holding(member, member.max_in_flight)}.` };
  }
  if (setting === "max_in_flight") {
    const full = parents.get(name);
    const why = `The max_in_flight of ${quoted(name)} has no room for its next task: ${holding(full, full.max_in_flight)}.`;
    return { standing: "Parent full", why };
  }
  // With no parent named, the status does not say whether the limit is the member's or the pool's.
  const whose = name == null ? "of its own or of the pool" : `of ${quoted(name)}`;
  if (setting === "rate_limits") return { standing: "Rate limited", why: `Its next task waits for a rate limit ${whose}.` };
  if (setting === "oversize") return { standing: "Oversize", why: `Its next task is larger than a limit ${whose}, so it never starts.` };
  if (setting === "capacity" && status.capacity === 0) return { why: "The pool's capacity is 0, so nothing starts." };
  if (setting === "capacity") return { why: `The pool has no room for its next task: ${holding(status, status.capacity)}.` };
  if (setting === "headroom") return { why: "Its next task needs headroom, which is for groups with nothing in flight." };
  return null;
}

// Whether a limit may have held it back lately, though none does at this instant.
export function hasLimit(member, pool) {
  const lineage = [member, ...ancestors(member, pool).map(([, ancestor]) => ancestor)];
  return pool.status.headroom > 0 || pool.hasRateLimits || lineage.some(({ max_in_flight: limit }) => limit != null);
}

// The nearest ancestor that its siblings owe time (sign 1), or that owes them (sign -1).
function outOfStep(member, pool, sign) {
  return ancestors(member, pool).find(([, { queue, time, decisions, in_flight: running }]) => {
    const settled = decisions - running;
    return settled > 0 && sign * queue > (NOTABLE_TASKS * time) / settled;
  });
}

export function ancestorAhead(member, pool) {
  const mayWait = member.waiting ?? member.entitled_share;
  const [name, ahead] = (mayWait && outOfStep(member, pool, -1)) || [];
  return ahead && `It waits while ${quoted(name)}, which is ahead of its share, gives back ${format.duration(-ahead.queue)}.`;
}

export function ancestorOwed(member, pool) {
  const [name, owed] = outOfStep(member, pool, 1) ?? [];
  return owed && `${quoted(name)} is owed ${format.duration(owed.queue)}, which moves all in it up the line`;
}
