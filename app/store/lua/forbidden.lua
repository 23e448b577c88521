#!lua flags=no-writes,allow-stale
-- Which of the commands from ARGV[2] on may not be run on the key ARGV[1], or do not exist.
local forbidden = {}
for i = 2, #ARGV do
  local exists, is_allowed = pcall(redis.acl_check_cmd, ARGV[i], ARGV[1], ARGV[1], ARGV[1], ARGV[1], ARGV[1])
  if not (exists and is_allowed) then forbidden[#forbidden + 1] = ARGV[i] end
end
return forbidden
