#!lua
-- Store the state after entry `seq`, if that is newer and on this log's history, and trim the log.
-- `parts` is JSON with a reference for each name, or empty.
local epoch, seq, tag, n, state, parts = unpack(ARGV)
local session = open(epoch)
if not session or tonumber(seq) <= session.base then return 0 end
if tonumber(seq) == session.head then
  if session.tag ~= tag then return 0 end
else
  local entry = redis.call('XRANGE', LOG, seq, seq)[1]
  if not entry or entry[2][4] ~= tag then return 0 end
end

local references = parts ~= '' and cjson.decode(parts) or {}
require_whole(state)
for _, reference in pairs(references) do require_whole(reference) end
require_allowed('PEXPIRETIME', 'PEXPIREAT', 'HSET', 'XTRIM', 'HGET', 'HGETALL', 'HDEL', 'GETRANGE')
local now = now_ms()
redis.call('SET', CHECKPOINT, state)
local expiry = redis.call('PEXPIRETIME', META)
if expiry > 0 then redis.call('PEXPIREAT', CHECKPOINT, whole(expiry)) end
redis.call('HSET', META, 'base', seq, 'base_tag', tag, 'base_n', n)
redis.call('XTRIM', LOG, 'MINID', whole(seq + 1))
put_in_use(state, tonumber(seq))
for _, reference in pairs(references) do put_in_use(reference, tonumber(seq)) end
if parts ~= '' then redis.call('HSET', META, 'parts', parts) else redis.call('HDEL', META, 'parts') end
drop_unused(tonumber(seq), now)

-- A worker gives up resending within seconds, so its record is of no use an hour later.
local writers, cutoff = redis.call('HGETALL', WRITERS), now - 3600 * 1000
for i = 1, #writers, 2 do
  if (tonumber(string.match(writers[i + 1], '^%d+')) or 0) < cutoff then
    redis.call('HDEL', WRITERS, writers[i])
  end
end
return 1
