#!lua flags=allow-oom
-- The epoch keeps a resent call from deleting a newer session of the same id.
if redis.call('HGET', META, 'epoch') ~= ARGV[1] then return 0 end
return redis.call('UNLINK', unpack(KEYS))
