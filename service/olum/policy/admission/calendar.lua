-- Calendar periods in UTC. Redis gives scripts no `os.date`.
local floor = math.floor

local calendar = {}

local DAY = 86400
local MONDAY = 4 -- the first one, in days of Unix time
local MONTH_DAYS = { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 }

local function leap_years_to(year)
  return floor(year / 4) - floor(year / 100) + floor(year / 400)
end

local function next_month(today)
  local year = 1970 + floor(today / 366) -- this one or an earlier one
  local day = 365 * (year - 1970) + leap_years_to(year - 1) - leap_years_to(1969)
  while true do
    for month, days in ipairs(MONTH_DAYS) do
      day = day + days + (month == 2 and leap_years_to(year) - leap_years_to(year - 1) or 0)
      if day > today then return day end
    end
    year = year + 1
  end
end

-- When the "day", "week" or "month" of this Unix time ends. A week begins on Monday.
function calendar.end_of(period, time)
  local today = floor(time / DAY)
  if period == "month" then return DAY * next_month(today) end
  return DAY * (period == "day" and today + 1 or today + 7 - (today - MONDAY) % 7)
end

return calendar
