#!lua flags=allow-oom
-- Change nothing, but let WAIT tell whether replicas have all that was done to this session so far.
-- Returns the epoch that they then have, if any.
give_wait_a_write()
return redis.call('HGET', META, 'epoch')
