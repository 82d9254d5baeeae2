-- A transition's reply is MessagePack, which keeps every digit of a number.
local replies = {}

-- engine/refusals.py has the error for each cause.
function replies.refusal(cause, about)
  return { refused = cause, about = about }
end

function replies.refused(cause, about)
  return cmsgpack.pack(replies.refusal(cause, about))
end

return replies
