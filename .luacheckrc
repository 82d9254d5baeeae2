std = "lua51"
max_line_length = 120

files["service/olum/store"] = { read_globals = { "redis", "cmsgpack", "struct" } }
files["clients/python/olum_client/adapters/lua"] = {
  read_globals = {
    "redis", "KEYS", "ARGV", "key_of", "line_key", "split", "note_head", "note_heads", "pop_on_terms", "now",
    "forget_jobs",
  },
}
files["clients/python/olum_client/adapters/lua/lines.lua"] = { ignore = { "211", "421" } }

-- Older than this check. Take a file off the list when you rewrite it.
exclude_files = { "service/olum/lab/simulate/trial.lua", "service/olum/store/backup" }
