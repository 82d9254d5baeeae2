-- A pool has one set of standing offers, so one source at a time holds it: the offers are the heads of that source's
-- lines. The pool's set `changed` has the tenants of whom Olum may believe something else.
-- In: ARGV, the pool's base, an action, the base of the source that asks, the most tenants that are few, the most
--     changes to hand out, and then tenants to count as changed.
-- Out: false if the caller has nothing to send. Otherwise the holder's count of lines, how many changes are left, and
--      changes: each tenant followed by its head, or by false if its offer is to be withdrawn.
local SWEEP_SECONDS, REFILL_SECONDS, UNUSED_SECONDS, REFUSED_SECONDS = 1, 10, 60, 60
local pool, action, asking, few, most = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
local changed = key_of(pool, "changed")
local holder = redis.call("GET", key_of(pool, "holder"))

local function tenants(base) return base and redis.call("HLEN", key_of(base, "heads")) or 0 end
local function has(base, part) return redis.call("EXISTS", key_of(base, part)) == 1 end
local function is_due(part, seconds) return redis.call("SET", key_of(pool, part), "", "NX", "EX", seconds) end

local function mark(names, from)
  for i = from, #names, 1000 do redis.call("SADD", changed, unpack(names, i, math.min(i + 999, #names))) end
end

local function mark_all() mark(redis.call("HKEYS", key_of(holder, "heads")), 1) end

local function let_go()
  if not holder then return end
  mark_all()
  if redis.call("GET", key_of(holder, "standing")) == pool then redis.call("DEL", key_of(holder, "standing")) end
  redis.call("DEL", key_of(pool, "holder"), key_of(pool, "used"), key_of(pool, "cursor"))
  holder = false
end

local function may_take_over()
  if tenants(asking) <= few or has(pool, "refused") then return false end
  local other_pool = redis.call("GET", key_of(asking, "standing"))
  if other_pool and other_pool ~= pool and has(other_pool, "used") then return false end
  return not has(pool, "used") or tenants(asking) > 2 * tenants(holder)
end

local function take_over()
  let_go()
  holder = asking
  redis.call("MSET", key_of(pool, "holder"), holder, key_of(holder, "standing"), pool)
  redis.call("SET", key_of(pool, "refilled"), "", "EX", REFILL_SECONDS)
  mark_all()
end

-- Offers go missing, as when a worker dies with some in hand. So all are sent again in rotation.
local function sweep()
  local cursor = redis.call("GET", key_of(pool, "cursor")) or 0
  local page = redis.call("HSCAN", key_of(holder, "heads"), cursor, "COUNT", most)
  redis.call("SET", key_of(pool, "cursor"), page[1])
  for i = 1, #page[2], 2 do redis.call("SADD", changed, page[2][i]) end
end

local function hand_out()
  local changes = {}
  for i, tenant in ipairs(redis.call("SPOP", changed, most)) do
    changes[2 * i - 1], changes[2 * i] = tenant, holder and redis.call("HGET", key_of(holder, "heads"), tenant)
  end
  return { tenants(holder), redis.call("SCARD", changed), changes }
end

local actions = { more = hand_out }

function actions.mark() return false end

function actions.decide()
  if holder ~= asking and may_take_over() then take_over() end
  if holder ~= asking then return false end
  redis.call("SET", key_of(pool, "used"), "", "EX", UNUSED_SECONDS)
  return hand_out()
end

function actions.tend()
  if holder then
    if not is_due("swept", SWEEP_SECONDS) then return false end
    sweep()
  end
  return hand_out()
end

function actions.refill()
  if holder and is_due("refilled", REFILL_SECONDS) then mark_all() end
  return false
end

function actions.give_up()
  let_go()
  redis.call("DEL", changed)
  redis.call("SET", key_of(pool, "refused"), "", "EX", REFUSED_SECONDS)
  return false
end

mark(ARGV, 6)
if holder and (tenants(holder) <= few or redis.call("GET", key_of(holder, "standing")) ~= pool) then let_go() end
return actions[action]()
