#!lua
-- Create a session unless its id is taken. Returns the record that holds the id afterwards.
local epoch, format, settings, ttl, n, state = unpack(ARGV, 1, 6)
local function record()
  return redis.call('HMGET', META, 'epoch', 'format', 'settings', 'n', 'created', 'updated')
end

local existing = redis.call('HGET', META, 'epoch')
if existing then
  redis.call('HSET', META, 'epoch', existing) -- WAIT covers only a connection's own writes.
  return record()
end

local now = now_ms()
redis.call('UNLINK', unpack(KEYS))
redis.call('HSET', META, 'epoch', epoch, 'format', format, 'settings', settings,
  'created', whole(now), 'updated', whole(now), 'head', 0, 'tag', epoch, 'n', n,
  'base', 0, 'base_tag', epoch, 'base_n', n, 'sources', #ARGV - 6, 'tokens', 0)
for i = 7, #ARGV do redis.call('HSET', META, 'source:' .. ARGV[i], 1) end
if state ~= '' then redis.call('SET', CHECKPOINT, state) end
set_expiry(tonumber(ttl), now)
return record()
