#!lua flags=allow-oom
-- Change nothing, but let WAIT tell whether replicas have all that was done to this session so far.
give_wait_a_write()
return 1
