-- In: ARGV, a source's base and a count. Out: so many random tenants, each followed by the head of its line.
return redis.call("HRANDFIELD", key_of(ARGV[1], "heads"), ARGV[2], "WITHVALUES")
