// What the rows of the table of groups and of the what-if have in common: indent, colour, and a parent's fold.
import { part, tint } from "./dom.js";

export function placeRow(row, { isParent, isOpen, path, series }) {
  const button = row.querySelector("button");
  row.classList.toggle("parent", Boolean(isParent));
  row.style.setProperty("--depth", path.length);
  button.ariaExpanded = isParent ? isOpen : null;
  button.ariaDescription = path.length ? `In ${path.join(", ")}` : null;
  if (isParent) row.style.setProperty("--series", "var(--muted)");
  else tint(row, series);
}

export function watchRows(rows, onParent, onGroup) {
  rows.onclick = ({ target }) => {
    const row = target.closest("button")?.closest("tr");
    if (row) (row.classList.contains("parent") ? onParent : onGroup)(part(row, "name").textContent);
  };
}
