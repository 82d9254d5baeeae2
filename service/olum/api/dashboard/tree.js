// Arranges groups under their parents. A parent and a group may have the same name, so a member is { name, isParent }.

// The members that have nothing shown below them, in the order of the table, each with the `path` of its ancestors.
// Pages count these, so that every page can repeat the parents that it needs.
export function leaves(pool, members, isFolded, compare) {
  const under = new Map();
  const placed = new Set();
  const place = (member) => {
    if (member.isParent && placed.has(member.name)) return;
    if (member.isParent) placed.add(member.name);
    const parent = pool.parentOf(member);
    if (!under.has(parent)) under.set(parent, []);
    under.get(parent).push(member);
    if (parent != null) place({ name: parent, isParent: true });
  };
  members.forEach(place);

  const below = (parent, path) =>
    (under.get(parent) ?? []).sort(compare).flatMap((member) => {
      const isOpen = member.isParent && !isFolded(member.name);
      return isOpen && under.has(member.name) ? below(member.name, [...path, member.name]) : [{ ...member, path, isOpen }];
    });
  return below(null, []);
}

// A page of leaves, with a row for each ancestor. Only groups have a `series`, which is their colour in the charts.
export function withAncestors(page) {
  const seen = new Set();
  let series = 0;
  return page.flatMap((leaf) => {
    const ancestors = leaf.path
      .map((name, depth) => ({ name, isParent: true, isOpen: true, path: leaf.path.slice(0, depth) }))
      .filter(({ name }) => !seen.has(name));
    for (const { name } of ancestors) seen.add(name);
    return [...ancestors, leaf.isParent ? leaf : { ...leaf, series: series++ }];
  });
}
