-- The files are joined into one chunk before they run, so what one declares, the later ones read as if it were global.
std = "lua51"
max_line_length = 120

local parts = {
  "min", "max", "sqrt", "exp", "log", "precedes", "lazy_part", "READY", "LIMITED", "standing",
  "rungs", "tally", "cuts", "payoff", "estimator", "regrid", "watch", "floors", "explore", "deadlines",
  "kinds", "commons", "learning", "grant", "forecast", "recent", "shares", "queues", "trials", "paces", "lineup", "auto",
  "paper", "membership", "assign", "charges", "lines", "flight", "rounds", "limits", "leases", "judge", "settle", "setup",
  "editions",
}
stds.policy = {
  read_globals = {
    "CHANGE_CODES", "new_pool", "new_group", "new_learner", "new_line", unpack(parts),
  },
}
stds.store = {
  read_globals = {
    "redis", "cmsgpack", "struct", "KEYS", "ARGV", "FORMAT", "keys", "storage", "roster", "refuse", "append",
    "pack_group", "unpack_group", "join_groups", "pack_decision", "unpack_decision", "unpack_current_decision",
    "pack_sums", "unpack_sums", "read_decisions_of", "parent_id_of", "order", "input",
    "pack_learner", "unpack_current_learner", "unpack_learner", "pack_directory", "unpack_directory", "offering",
    "kept_learners", "kept_terms",
  },
}

files["service/olum/policy"] = { std = "+policy" }
files["service/olum/policy/prelude.lua"] = { ignore = { "211", "431" } }
files["service/olum/store/lua"] = { std = "+policy+store" }
for _, part in ipairs({ "roster", "learners", "terms" }) do
  files["service/olum/store/lua/shared/" .. part .. ".lua"] = { globals = { "roster" } }
end
files["service/olum/lab"] = { std = "+policy", read_globals = { "memory_roster", "orders" } }
files["clients/python/olum_client/adapters/lua"] = {
  read_globals = {
    "redis", "KEYS", "ARGV", "key_of", "line_key", "split", "note_head", "note_heads", "pop_on_terms", "now",
    "forget_jobs",
  },
}
files["clients/python/olum_client/adapters/lua/lines.lua"] = { ignore = { "211", "421" } }

-- What a file declares for the later ones is not unused.
ignore = {}
local shared = { "order", "roster", "memory_roster", "unpack_decision", "read_decisions_of", "pack_sums", "unpack_sums" }
for _, name in ipairs(parts) do shared[#shared + 1] = name end
for _, name in ipairs({ "schedulers", "orders", "offering", "kept_%a+", "unpack_learner", "u?n?pack_directory", unpack(shared) }) do
  ignore[#ignore + 1] = "2[14]1/^" .. name .. "$"
end

-- Older than this check. Take a file off the list when you rewrite it.
exclude_files = {
  "service/olum/lab/simulate/trial.lua",
  "service/olum/store/lua/backup",
  "service/olum/store/lua/delete_pool.lua",
  "service/olum/store/lua/forget.lua",
  "service/olum/store/lua/history_append.lua",
  "service/olum/store/lua/read_history.lua",
  "service/olum/store/lua/set_webhook_secrets.lua",
  "service/olum/store/lua/shared/storage.lua",
}
