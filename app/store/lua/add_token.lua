#!lua
-- Returns 1, or 0 past the limit, or nil if there is no such session.
local field, record, limit = 'token:' .. ARGV[1], ARGV[2], tonumber(ARGV[3])
local count = redis.call('HGET', META, 'tokens')
if not count then return false end
if tonumber(count) >= limit and redis.call('HEXISTS', META, field) == 0 then return 0 end
require_allowed('HINCRBY')
redis.call('HINCRBY', META, 'tokens', redis.call('HSET', META, field, record))
return 1
