// Updates the page in place, so that a refresh disturbs neither focus, selection nor scroll. Text is only ever text.
export const byId = (id) => document.getElementById(id);

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function write(texts) {
  for (const [id, text] of Object.entries(texts)) setText(byId(id), text);
}

export const part = (node, name) => node.querySelector(`[data-part="${name}"]`);

export function fill(node, texts) {
  for (const [name, text] of Object.entries(texts)) setText(part(node, name), text);
}

// Gives `parent` one copy of the template for each item, reusing those it has.
export function repeat(parent, template, items, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(byId(template).content.cloneNode(true));
  items.forEach((item, index) => update(parent.children[index], item, index));
}

export const seriesColor = (index) => `--series-${index % 10}`;
export const tint = (node, index) => node.style.setProperty("--series", `var(${seriesColor(index)})`);

// Sets the bar and tick of every row from its [share, mark], on one scale.
export function drawBars(parent, pairs) {
  const scale = 100 / (1.08 * Math.max(1e-9, ...pairs.flat().map((share) => share ?? 0)));
  pairs.forEach(([share, mark], index) => {
    const [bar, tick] = parent.children[index].querySelector(".bar").children;
    bar.style.width = `${(share ?? 0) * scale}%`;
    tick.style.left = `${(mark ?? 0) * scale}%`;
    tick.hidden = mark == null;
  });
}
