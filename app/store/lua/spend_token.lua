#!lua flags=allow-oom
-- The generic cell rate algorithm: ARGV[2] requests a second, in bursts of a second's worth.
-- A token that has just been revoked must not leave a counter behind.
if redis.call('HEXISTS', META, 'token:' .. ARGV[1]) == 0 then return 1 end
local field, interval, now = 'rate:' .. ARGV[1], 1000 / ARGV[2], now_ms()
local due = math.max(tonumber(redis.call('HGET', META, field)) or 0, now) + interval
if due - now > math.max(1000, interval) + 0.01 then return 0 end
redis.call('HSET', META, field, due)
return 1
