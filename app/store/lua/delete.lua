#!lua flags=allow-oom
-- The epoch keeps a resent call from deleting a newer session of the same id. A record too
-- malformed to show its epoch goes in any case.
local epoch = redis.pcall('HGET', META, 'epoch')
local is_malformed = type(epoch) == 'table' and string.find(epoch.err, 'WRONGTYPE')
if epoch == ARGV[1] or is_malformed then return redis.call('UNLINK', unpack(KEYS)) end
if type(epoch) == 'table' then return epoch end
give_wait_a_write()
return 0
