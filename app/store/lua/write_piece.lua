#!lua
-- Store one piece of a large value. Returns 1, or 0 if the value is no longer wanted, or nil if the
-- session is gone. A checkpoint names the entry that it follows, and a restored state no epoch.
local epoch, seq, name, index, piece = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4]), ARGV[5]
local now, base = now_ms(), -1
require_allowed('HGET', 'HEXISTS', 'HSET', 'HDEL', 'GETRANGE', 'PEXPIREAT')
if epoch == '' then
  if redis.call('HEXISTS', META, 'epoch') == 1 then return 0 end
  clear_remains()
else
  local session = open(epoch)
  if not session then return false end
  if seq and seq <= session.base then return 0 end
  base = session.base
end
if index == 1 then drop_unused(base, now) end

local uploads = list_uploads()
local upload = uploads[name] or {count = 0}
if index > upload.count + 1 then
  return redis.error_reply('INCOMPLETE some pieces of a large value were lost on the way')
end
upload.count, upload.touched, uploads[name] = math.max(upload.count, index), now, upload
redis.call('HSET', META, 'piece:' .. name .. ':' .. index, piece, 'pieces', cjson.encode(uploads))
if epoch == '' then redis.call('PEXPIREAT', META, whole(now + ABANDONED_MS)) end
return 1
