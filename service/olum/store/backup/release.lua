#!lua flags=allow-oom
-- Stops the mirroring for a backup that gives up. KEYS: the `pool` hash. ARGV: the backup's run.
set_lease(KEYS[1], ARGV[1], nil)
