-- In: ARGV, an RQ queue's base, the prefix of jobs' keys, and ids. Out: how many of the first ids are not in a line.
for i = 3, #ARGV do
  if is_in_line(ARGV[1], ARGV[2], ARGV[i]) then return i - 3 end
end
return #ARGV - 2
