#!lua flags=allow-oom
-- Free what a session no longer needs, which otherwise its next write would do. Returns the count
-- of idempotency keys that went, the entries in the log, its tag, and the checkpoint's size.
local session, now = open(ARGV[1]), now_ms()
if not session then return false end
require_allowed('ZREM', 'HDEL', 'HEXISTS', 'HSET')
local forgotten = forget_keys(tonumber(ARGV[2]), tonumber(ARGV[3]), now)
drop_unused(session.base, now)
local _, _, size = referent(redis.call('GETRANGE', CHECKPOINT, 0, 99))
return {forgotten, session.head - session.base, session.tag, size or redis.call('STRLEN', CHECKPOINT)}
