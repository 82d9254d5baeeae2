// What the rows of the table of groups and of the what-if have in common: indent, colour, and a parent's fold.
import { tint } from "./dom.js";

const members = new WeakMap();

export function placeRow(row, member) {
  const { isParent, isOpen, path, series } = member;
  const button = row.querySelector("button");
  members.set(row, member);
  row.classList.toggle("parent", isParent);
  row.style.setProperty("--depth", path.length);
  button.ariaExpanded = isParent ? isOpen : null;
  button.ariaDescription = path.length ? `In ${path.join(", ")}` : null;
  if (isParent) row.style.setProperty("--series", "var(--muted)");
  else tint(row, series);
}

// The member whose button this is, if any.
export const memberAt = (node) => members.get(node.closest("button")?.closest("tr"));
