#!lua flags=allow-oom
require_allowed('HINCRBY')
if redis.call('HDEL', META, 'token:' .. ARGV[1]) == 0 then
  give_wait_a_write()
  return 0
end
redis.call('HDEL', META, 'rate:' .. ARGV[1])
redis.call('HINCRBY', META, 'tokens', -1)
return 1
