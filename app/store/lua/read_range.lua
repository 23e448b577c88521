#!lua flags=no-writes
-- Bytes ARGV[2] to ARGV[3] of the checkpoint, if it is still the one with the tag ARGV[1].
if redis.call('HGET', META, 'base_tag') ~= ARGV[1] then return false end
return redis.call('GETRANGE', CHECKPOINT, ARGV[2], ARGV[3])
