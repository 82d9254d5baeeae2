-- wrk's script. Arguments: mode, key, the first pool's number, number of pools, batch size, and perhaps a file. For
-- "reports" that has decision ids, and otherwise values of `eligible` to use in turn.
local mode, first, pools, batch, ids
local eligible = {}
local asked, ready = 0, {}
completed, refused = 0, 0 -- read by done()

function init(arguments)
  mode, first, pools, batch = arguments[1], tonumber(arguments[3]), tonumber(arguments[4]), tonumber(arguments[5])
  wrk.headers["Authorization"], wrk.headers["Content-Type"] = "Bearer " .. arguments[2], "application/json"
  ids = arguments[6] and io.lines(arguments[6])
  if ids and mode ~= "reports" then
    for line in ids do eligible[#eligible + 1] = '"eligible":' .. line end
  end
  math.randomseed(1)
end

-- Heavy-tailed, and sometimes past the deadline.
local function report(id)
  local duration = (1 - math.random()) ^ -0.8
  return string.format('{"decision_id":"%s","outcome":"completed","duration":%.3f,"reward":%.3f}', id, duration, duration ^ 0.5)
end

local function post(pool, route, body)
  return wrk.format("POST", "/v1/pools/p" .. pool .. route, nil, body)
end

function request()
  if mode == "baseline" then return wrk.format("POST", "/count", nil, '{"name":"a","by":1}') end
  if mode == "reports" then return post(0, "/reports", report(ids() or "none-left")) end
  if ready[1] then return table.remove(ready, 1) end
  asked = asked + 1
  local pool = first + asked % pools
  -- The answer carries this back, which tells response() the pool.
  wrk.headers["X-Request-Id"] = tostring(pool)
  local among = eligible[1] and eligible[asked % #eligible + 1]
  if batch == 1 then return post(pool, "/decisions", "{" .. (among or "") .. "}") end
  return post(pool, "/decisions/batch", '{"count":' .. batch .. (among and "," .. among or "") .. "}")
end

function response(status, headers, body)
  if status >= 300 or body:find("rejected", 1, true) or body:find("duplicate", 1, true) then
    refused = refused + 1
  elseif mode ~= "tasks" then
    completed = completed + 1
  elseif status == 200 then
    completed = completed + batch
  else
    local reports, pool = {}, headers["x-request-id"]
    for id in body:gmatch('"id":"(%w+)"') do reports[#reports + 1] = report(id) end
    ready[#ready + 1] = batch == 1 and post(pool, "/reports", reports[1])
      or post(pool, "/reports/batch", '{"reports":[' .. table.concat(reports, ",") .. "]}")
  end
end

local only
function setup(thread) only = thread end

function done(summary)
  local errors = summary.errors
  local failed = only:get("refused") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("RESULT %d %d %d", only:get("completed"), failed, summary.duration))
end
