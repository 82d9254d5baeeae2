local min, max, sqrt, exp, log = math.min, math.max, math.sqrt, math.exp, math.log
