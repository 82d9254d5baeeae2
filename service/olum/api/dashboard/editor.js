// The form that changes a group's, a parent's or the pool's settings. It sends only what was changed in it.
import { get, parentsOf, patch } from "./api.js";
import { byId, part, write } from "./dom.js";

const [dialog, form, limits] = ["editor", "editor-form", "rate-limits"].map(byId);
const OF_MEMBER = ["weight", "priority", "max_in_flight", "paused"];
const OF_POOL = ["capacity", "budget"];

// The service judges the value. Empty restores the default, and text such as "2h" goes as it is.
function typed(input) {
  if (input.type === "checkbox") return input.checked;
  const text = input.value.trim();
  return text === "" ? null : Number.isFinite(Number(text)) ? Number(text) : text;
}

const inSeconds = (value) => (typeof value === "number" ? `${value}s` : value);

function addLimit({ tasks, cost, per }) {
  limits.append(byId("rate-limit").content.cloneNode(true));
  const row = limits.lastElementChild;
  part(row, "amount").value = tasks ?? cost ?? "";
  part(row, "unit").value = cost == null ? "tasks" : "cost";
  part(row, "per").value = inSeconds(per);
  part(row, "remove").onclick = () => (row.remove(), byId("add-limit").focus());
  return row;
}

function values(fields) {
  const rateLimits = [...limits.children].map((row) => ({
    [part(row, "unit").value]: typed(part(row, "amount")), per: typed(part(row, "per")),
  }));
  return [...fields.map((field) => [field, typed(form.elements[field])]), ["rate_limits", rateLimits.length ? rateLimits : null]];
}

function target(pool, member) {
  const path = ["pools", pool.name];
  if (!member) return { fields: OF_POOL, read: () => get(path), save: (changes) => patch(path, changes) };
  const { name, isParent } = member;
  if (isParent) {
    // The pool's settings leave out a parent that was made on first use.
    const figures = pool.figuresOf(member);
    const read = async () => parentsOf(await get(path)).get(name) ?? figures;
    return { fields: OF_MEMBER, read, save: (changes) => patch(path, { parents: { [name]: changes } }) };
  }
  const own = [...path, "groups", name];
  return { fields: OF_MEMBER, read: async () => (await get(own, { cached: true })).settings, save: (changes) => patch(own, changes) };
}

function present(fields, settings) {
  for (const field of [...OF_MEMBER, ...OF_POOL]) form.elements[field].closest("label").hidden = !fields.includes(field);
  for (const field of fields) {
    const input = form.elements[field];
    if (input.type === "checkbox") input.checked = settings[field];
    else input.value = (field === "budget" ? inSeconds(settings[field]) : settings[field]) ?? "";
  }
  limits.replaceChildren();
  settings.rate_limits?.forEach(addLimit);
}

let opened;

// With no `member` it is the pool's.
export async function edit(pool, member, onSaved) {
  const mine = (opened = target(pool, member));
  const isOpen = () => opened === mine && dialog.open;
  const tell = (text) => isOpen() && write({ "editor-problem": text });
  write({ "editor-kind": member ? (member.isParent ? "parent" : "group") : "pool", "editor-name": (member ?? pool).name });
  byId("editor-fields").hidden = byId("save").disabled = true;
  dialog.showModal();
  tell("");
  try {
    const settings = await mine.read();
    if (!isOpen()) return;
    present(mine.fields, settings);
  } catch (problem) {
    return tell(`Cannot read its settings: ${problem.message}.`);
  }
  byId("editor-fields").hidden = byId("save").disabled = false;
  form.elements[mine.fields[0]].focus();
  const before = new Map(values(mine.fields).map(([field, value]) => [field, JSON.stringify(value)]));
  form.onsubmit = async (event) => {
    event.preventDefault();
    const changes = values(mine.fields).filter(([field, value]) => JSON.stringify(value) !== before.get(field));
    byId("save").disabled = true;
    try {
      if (changes.length) await mine.save(Object.fromEntries(changes));
      if (isOpen()) dialog.close();
      onSaved();
    } catch (problem) {
      tell(problem.code ? `Not saved: ${problem.message}.` : `${problem.message}, so this may not be saved. Saving again is safe.`);
    }
    if (opened === mine) byId("save").disabled = false;
  };
}

byId("add-limit").onclick = () => part(addLimit({ per: "1m" }), "amount").focus();
byId("cancel").onclick = () => dialog.close();
