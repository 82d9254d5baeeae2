-- Puts right what a worker of an earlier release leaves out when it moves messages. The more tenants wait, the longer
-- it takes and the less often it is done.
local heads = key_of(base, "heads")
if not redis.call("SET", key_of(base, "counted"), "", "NX", "PX", 900 + redis.call("HLEN", heads)) then return end
local waiting = 0
for _, head in ipairs(redis.call("HVALS", heads)) do waiting = waiting + split(head) end
count(waiting - redis.call("LLEN", count_key(base)))
if waiting == 0 then redis.call("UNLINK", key_of(base, "eta"), key_of(base, "ahead")) end
if redis.call("EXISTS", key_of(base, "delayed")) == 0 then redis.call("UNLINK", key_of(base, "delayed_for")) end
