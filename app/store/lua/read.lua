#!lua flags=no-writes
-- What follows entry ARGV[2]. With -1, the checkpoint and what follows that.
local session, seen = open(ARGV[1]), tonumber(ARGV[2])
if not session then return false end
if seen >= 0 then return {view(session, entries_after(seen, session))} end

local base = redis.call('HMGET', META, 'base_tag', 'base_n')
local state = redis.call('GET', CHECKPOINT)
return {view(session, entries_after(session.base, session)), base[1], base[2], state}
