// What the page knows of one pool, and how often each part is read again.
import { get, groupsOf, parentsOf } from "./api.js";

const LISTED = { limit: 1000 };
const SLOW_MS = 10_000;
const YOUNG_HISTORY_MS = 300_000;

const holdsBack = (status) => status.warnings.some(({ code }) => code === "held-back");

export class Pool {
  history = [];
  whatIf = null;
  kind = null; // of the selected group, whose curve is shown
  #slowAt = -Infinity;
  #planning;

  constructor(name, selected) {
    this.name = name;
    this.selected = selected;
  }

  get alpha() {
    return this.whatIf ?? this.status.alpha;
  }

  select(group) {
    if (group !== this.selected) this.kind = null;
    this.selected = group;
  }

  get holdsBack() {
    return holdsBack(this.status);
  }

  get hasLimits() {
    const members = [...this.groups.values(), ...this.parents.values()];
    return this.status.capacity != null || members.some((member) => member.max_in_flight != null);
  }

  // The pool's settings list a group made on first use only if it has settings of its own.
  settingsOf(name) {
    if (this.detail?.name === name) return this.detail.settings;
    return this.settings.get(name) ?? (this.groups.has(name) ? this.newGroups : undefined);
  }

  // The status of a group or parent, if it is listed.
  figuresOf({ name, isParent }) {
    return (isParent ? this.parents : this.groups).get(name);
  }

  parentOf(member) {
    const { name, isParent } = member;
    return (this.figuresOf(member) ?? (isParent ? this.parentSettings.get(name) : this.settingsOf(name)))?.parent ?? null;
  }

  hasParent(name) {
    return this.parents.has(name) || this.parentSettings.has(name);
  }

  has(name) {
    return this.groups.has(name) || this.settings.has(name) || this.detail?.name === name;
  }

  // Whether a group may exist that neither the status nor the settings list.
  get hasUnlisted() {
    return this.status.group_count > new Set([...this.groups.keys(), ...this.settings.keys()]).size;
  }

  #get(path, query) {
    return get(["pools", this.name, ...path], query);
  }

  async refresh() {
    const [status, { decisions }] = await Promise.all([this.#get(["status"], LISTED), this.#get(["decisions"])]);
    const groups = groupsOf(status);
    // Settings and plans cost in proportion to the groups, so large pools get them less often.
    const slow =
      performance.now() - this.#slowAt >= SLOW_MS * Math.max(1, status.group_count / LISTED.limit) ||
      ["alpha", "policy"].some((field) => status[field] !== this.status[field]) ||
      (status.parent_count !== this.status.parent_count && status.group_count <= LISTED.limit) ||
      (holdsBack(status) && !this.minSuccess) ||
      (status.group_count !== this.status.group_count && !(this.newGroups && status.group_count > LISTED.limit));
    const young = !(Date.parse(this.history.at(-1)?.at) - Date.parse(this.history[0]?.at) > YOUNG_HISTORY_MS);
    const [settings, history] = await Promise.all([slow && this.#get([]), (slow || young) && this.#get(["history"])]);

    Object.assign(this, { status, groups, parents: parentsOf(status), decisions });
    if (settings) {
      Object.assign(this, { settings: groupsOf(settings), newGroups: settings.new_groups, minSuccess: settings.min_success });
      this.parentSettings = parentsOf(settings);
      const holders = [settings, this.newGroups, ...this.settings.values(), ...this.parentSettings.values()];
      this.hasRateLimits = holders.some((holder) => holder?.rate_limits);
    }
    if (history) this.history = history.points.map((point) => ({ ...point, groups: groupsOf(point) }));
    if (slow) {
      await this.readPlan();
      this.#slowAt = performance.now();
    }
  }

  // One request at a time, however fast the slider moves. The last is for where it stopped.
  readPlan() {
    const follow = async () => {
      let alpha;
      while (alpha !== this.alpha) {
        alpha = this.alpha;
        const plan = await this.#get(["plan"], { alpha, ...LISTED });
        this.plan = { ...plan, groups: groupsOf(plan), parents: parentsOf(plan) };
      }
    };
    return (this.#planning ??= follow().finally(() => (this.#planning = null)));
  }

  async readSelected() {
    const name = this.selected;
    if (name == null) return;
    try {
      const detail = await this.#get(["groups", name]);
      if (name === this.selected) this.detail = detail;
    } catch (problem) {
      if (problem.code !== "unknown-group") throw problem;
      if (name === this.selected) this.detail = null;
      if (this.settings.has(name)) this.#slowAt = -Infinity;
    }
  }
}
