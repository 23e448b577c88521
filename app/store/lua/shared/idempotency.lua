-- Forget the oldest idempotency keys, up to 1,000 at a time, if they have expired or are too many.
-- Returns how many.
local function forget_keys(limit, ttl, now)
  local surplus = math.max(redis.call('ZCARD', KEY_TIMES) - limit,
    redis.call('ZCOUNT', KEY_TIMES, '-inf', whole(now - ttl)))
  if surplus <= 0 then return 0 end
  local oldest = redis.call('ZRANGE', KEY_TIMES, 0, math.min(surplus, 1000) - 1)
  redis.call('ZREM', KEY_TIMES, unpack(oldest))
  redis.call('HDEL', KEY_BODIES, unpack(oldest))
  return #oldest
end
