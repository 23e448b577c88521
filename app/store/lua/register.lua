#!lua
-- Add a member to the index of sessions, which is KEYS[1] here, unless that is full.
local member, limit = ARGV[1], tonumber(ARGV[2])
if redis.call('ZCARD', KEYS[1]) >= limit and not redis.call('ZSCORE', KEYS[1], member) then
  return 0
end
redis.call('ZADD', KEYS[1], 0, member)
return 1
