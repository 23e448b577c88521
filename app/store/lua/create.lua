#!lua
-- Create a session unless its id is taken. Returns the record that holds the id afterwards.
local epoch, settings, ttl, n, state, format, captions, columns = unpack(ARGV, 1, 8)
local function record()
  return redis.call('HMGET', META, 'epoch', 'format', 'settings', 'n', 'created', 'updated',
    'captions', 'columns')
end

if redis.call('HEXISTS', META, 'epoch') == 1 then
  give_wait_a_write()
  return record()
end

local now = now_ms()
require_whole(state)
require_allowed('SET', 'PEXPIREAT', 'PERSIST', 'HMGET')
clear_remains()
redis.call('HSET', META, 'epoch', epoch, 'format', format, 'settings', settings,
  'created', whole(now), 'updated', whole(now), 'head', 0, 'tag', epoch, 'n', n,
  'base', 0, 'base_tag', epoch, 'base_n', n, 'sources', #ARGV - 8, 'tokens', 0)
if format ~= '1' then redis.call('HSET', META, 'least_format', format) end
if captions ~= '' then redis.call('HSET', META, 'captions', captions) end
local count = 0
for column in string.gmatch(columns, '%x+') do
  count = count + redis.call('HSET', META, 'column:' .. column, 1)
end
if count > 0 then redis.call('HSET', META, 'columns', count) end
for i = 9, #ARGV do redis.call('HSET', META, 'source:' .. ARGV[i], 1) end
if state ~= '' then redis.call('SET', CHECKPOINT, state) end
put_in_use(state, 0)
set_expiry(tonumber(ttl), now)
return record()
