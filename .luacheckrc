std = "lua51"
max_line_length = 120

files["service/olum/redis_link"] = { read_globals = { "redis", "cmsgpack", "struct", "KEYS" } }
files["service/olum/store"] = { read_globals = { "redis", "cmsgpack", "struct" } }
-- An adapter's script comes after lines.lua, and perhaps message_lines.lua, whose locals it uses.
files["clients/python/olum_client/adapters/lua"] = {
  read_globals = {
    "redis", "KEYS", "ARGV", "key_of", "line_key", "split", "note_head", "note_heads", "forget_jobs", "is_as_known",
    "is_in_line", "count_key",
  },
}
files["clients/python/olum_client/adapters/lua/*_message*.lua"] = {
  read_globals = {
    "base", "now", "tag_of", "message_of", "count", "delay", "push_ahead", "put_back", "first_due", "settle",
    "parts_of",
  },
}
files["clients/python/olum_client/adapters/lua/*lines.lua"] = { ignore = { "211", "421" } }

-- Older than this check. Take a file off the list when you rewrite it.
exclude_files = { "service/olum/lab/simulate/trial.lua", "service/olum/store/backup" }
