-- Nested groups. Siblings are the members of one `node`, and share by the same rules in each. The pool is the top node.
-- A parent has a group's record, under its name with `tree.PARENT` in front, and is the `owner` of its children's node.
local tree = { PARENT = "\1", MOST_LEVELS = 8 } -- no name holds that character

local function next_up(first, last)
  local member = first
  if last then member = last.node.owner end
  if member then return member, member.node end
end

-- For a loop over the member, if there is one, and its ancestors, each with the node that it is in.
function tree.upward(member)
  return next_up, member
end

-- The member or its nearest ancestor that is paused, if any is.
function tree.paused(member)
  while member and not member.paused do member = member.node.owner end
  return member
end

return tree
