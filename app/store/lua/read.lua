#!lua flags=no-writes
-- What follows entry ARGV[2]. With -1, the checkpoint and what follows that. Of a checkpoint with
-- more than ARGV[3] bytes, only the size is returned.
local session, seen = open(ARGV[1]), tonumber(ARGV[2])
if not session then return false end
if seen >= 0 then return {view(session, entries_after(seen, session))} end

local base = redis.call('HMGET', META, 'base_tag', 'base_n', 'parts')
if not (base[1] and tonumber(base[2])) then
  return redis.error_reply('MALFORMED the place of its checkpoint is missing')
end
local size = redis.call('STRLEN', CHECKPOINT)
local state = size > tonumber(ARGV[3]) and size or redis.call('GET', CHECKPOINT)
return {view(session, entries_after(session.base, session)), base[1], base[2], state, base[3]}
