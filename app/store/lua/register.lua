#!lua
-- Add a member to the index of sessions, which is KEYS[1] here, unless that is full.
local member, limit = ARGV[1], tonumber(ARGV[2])
-- A resent call takes its member out first, because WAIT covers only a connection's own writes.
if redis.call('ZREM', KEYS[1], member) == 0 and redis.call('ZCARD', KEYS[1]) >= limit then
  return 0
end
redis.call('ZADD', KEYS[1], 0, member)
return 1
