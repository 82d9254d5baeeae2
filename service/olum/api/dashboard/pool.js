// What the page knows of one pool, what it asks for, and how often each part is read again.
import { get, groupsOf, parentsOf } from "./api.js";

export const PAGE_SIZE = 10;
const SLOW_MS = 10_000;
const GROUPS_PER_SLOW = 1000;
const YOUNG_HISTORY_MS = 300_000;
const MOST_NAME_BYTES = 1500; // of each list in an address, as the service and proxies refuse long ones

function lines(names) {
  let bytes = 0;
  return names.filter((name) => (bytes += encodeURIComponent(name).length + 3) <= MOST_NAME_BYTES).join("\n");
}

const named = (members) => ({
  groups: lines(members.filter((member) => !member.isParent).map((member) => member.name)),
  parents: lines(members.filter((member) => member.isParent).map((member) => member.name)),
});

export class Pool {
  sort = "waiting";
  search = "";
  offset = 0;
  rows = [];
  history = [];
  whatIf = null;
  isOpen = false; // its first figures have all come
  kind = null; // of the selected group, whose curve is shown
  #folded = new Set();
  #foldedInSearch = new Set(); // a search starts with every parent open, and leaves the other folds alone
  #series = new Map();
  #answered;
  #slowAt = -Infinity;
  #planning;
  #planned;

  // Unless a group `isWanted` by a link or a click, the page may select another.
  constructor(name, selected) {
    Object.assign(this, { name, selected, isWanted: selected != null });
  }

  get alpha() {
    return this.whatIf ?? this.status.alpha;
  }

  get folded() {
    return this.search ? this.#foldedInSearch : this.#folded;
  }

  get #listing() {
    return { sort: this.sort, search: this.search, offset: this.offset, folded: lines([...this.folded].reverse()) };
  }

  get rowsAreStale() {
    return JSON.stringify(this.#listing) !== this.#answered;
  }

  get planIsStale() {
    return this.plan?.alpha !== this.alpha;
  }

  get shownGroups() {
    return this.rows.filter((row) => !row.isParent);
  }

  select(group) {
    if (group !== this.selected) this.kind = null;
    Object.assign(this, { selected: group, isWanted: true });
  }

  find(search) {
    this.#foldedInSearch.clear();
    Object.assign(this, { search, offset: 0 });
  }

  toggleFold(name) {
    if (this.folded.delete(name)) return;
    this.folded.add(name);
    // The parents that a page opens with may have begun on an earlier one.
    if (this.shownGroups[0]?.path.includes(name)) this.offset = 0;
  }

  figuresOf({ name, isParent }) {
    return (isParent ? this.parents : this.groups).get(name);
  }

  #get(path, query, signal) {
    return get(["pools", this.name, ...path], query, signal);
  }

  #pathTo({ parent }) {
    return parent == null ? [] : [...this.#pathTo(this.parents.get(parent)), parent];
  }

  // A group keeps its colour for as long as it is on the page.
  #place(members) {
    const groups = members.filter((member) => !member.isParent).map((member) => member.name);
    const series = new Map([...this.#series].filter(([name]) => this.isOpen && groups.includes(name)));
    const free = [...groups.keys()].filter((index) => ![...series.values()].includes(index));
    for (const name of groups) series.set(name, series.get(name) ?? free.shift());
    this.#series = series;
    this.rows = members.map(({ name, isParent }) => ({
      name, isParent, path: this.#pathTo(this.figuresOf({ name, isParent })),
      isOpen: !this.folded.has(name), series: series.get(name),
    }));
  }

  // While `isInUse()`, the rows hold still, or the group that is clicked would not be the one that was read.
  // What is `cached` comes from the service's last reading of a large pool, unless its settings have changed since.
  async readStatus(signal, isInUse, cached) {
    const [listing, wanted] = [this.#listing, [...(this.selected == null ? [] : [{ name: this.selected }]), ...this.rows]];
    const [status, { decisions }] = await Promise.all([
      this.#get(["status"], { ...listing, ...named(wanted), limit: PAGE_SIZE, cached }, signal),
      this.#get(["decisions"], {}, signal),
    ]);
    if (status.alpha !== this.status?.alpha || status.policy !== this.status.policy) this.expire();
    Object.assign(this, { status, decisions, groups: groupsOf(status), parents: parentsOf(status) });
    const holds = !this.rowsAreStale && this.rows.length && isInUse() && this.rows.every((row) => this.figuresOf(row));
    this.offset = status.overview.offset;
    this.#answered = JSON.stringify({ ...listing, offset: this.offset });
    this.#place(holds ? this.rows : status.overview.rows.map(({ name, is_parent: isParent }) => ({ name, isParent })));
    if (!this.isWanted && !(this.isOpen && this.groups.has(this.selected))) this.selected = this.shownGroups[0]?.name;
  }

  expire() {
    this.#slowAt = -Infinity;
  }

  // A plan costs in proportion to the groups, so large pools get one less often.
  async readSlowParts(signal) {
    const slow = performance.now() - this.#slowAt >= SLOW_MS * Math.max(1, this.status.group_count / GROUPS_PER_SLOW);
    const young = !(Date.parse(this.history.at(-1)?.at) - Date.parse(this.history[0]?.at) > YOUNG_HISTORY_MS);
    if (slow) this.#planned = null;
    const [history] = await Promise.all([(slow || young) && this.#get(["history"], {}, signal), this.#readSelected(signal)]);
    if (history) this.history = history.points.map((point) => ({ ...point, groups: groupsOf(point) }));
    if (slow) this.#slowAt = performance.now();
  }

  // One request at a time, however fast the slider moves. The last is for where it stopped.
  readPlan() {
    const query = () => ({ alpha: this.alpha, limit: 0, ...named(this.rows.toSorted((a, b) => (a.name < b.name ? -1 : 1))) });
    const follow = async () => {
      for (let asked; JSON.stringify((asked = query())) !== this.#planned; this.#planned = JSON.stringify(asked)) {
        const plan = await this.#get(["plan"], { ...asked, cached: true });
        this.plan = { ...plan, groups: groupsOf(plan), parents: parentsOf(plan) };
      }
    };
    return (this.#planning ??= follow().finally(() => (this.#planning = null)));
  }

  async #readSelected(signal) {
    if (!this.groups.has(this.selected)) return;
    try {
      this.detail = await this.#get(["groups", this.selected], { cached: true }, signal);
    } catch (problem) {
      if (problem.code !== "unknown-group") throw problem; // it has just been removed, as the next status will show
    }
  }
}
