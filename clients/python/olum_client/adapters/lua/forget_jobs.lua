-- In: ARGV[1], an RQ queue's base. Out: how many entries of its index were dropped, which is 0 once none are left.
return forget_jobs(ARGV[1])
