-- Put ahead of every script that works on one session. docs/storage.md describes the keys.
local META, LOG, CHECKPOINT, KEY_BODIES, KEY_TIMES, WRITERS = unpack(KEYS)

local function whole(number) -- Lua itself would print only 14 digits.
  return string.format('%.0f', number)
end

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- The session's counters, unless it is gone or another has taken its id.
local function open(epoch)
  local fields = redis.call('HMGET', META, 'epoch', 'head', 'tag', 'n', 'base', 'updated')
  if fields[1] ~= epoch then return nil end
  local session = {
    head = tonumber(fields[2]), tag = fields[3], n = tonumber(fields[4]),
    base = tonumber(fields[5]), updated = tonumber(fields[6]),
  }
  if not (session.head and session.tag and session.n and session.base and session.updated) then
    error({err = 'MALFORMED its counters are missing, or are not numbers'})
  end
  return session
end

-- Lua has no rollback, and an ACL can change at any time. So a script that writes more than once
-- first makes sure of the commands that it will need from its first write on.
local function require_allowed(...)
  for _, command in ipairs({...}) do
    if not redis.acl_check_cmd(command, META, 0, 0, 0, 0) then
      error({err = 'NOPERM the ACL forbids ' .. command})
    end
  end
end

-- WAIT covers only a connection's own writes. A script that finds its work done already writes
-- something all the same, so that WAIT also covers the earlier call that did the work.
local function give_wait_a_write()
  redis.call('HSET', META, 'confirming', 1)
  redis.call('HDEL', META, 'confirming')
end

-- All of a session's keys expire in the same millisecond, or none does.
local function set_expiry(ttl, now)
  if ttl > 0 then
    local time = whole(now + ttl)
    for _, key in ipairs(KEYS) do redis.call('PEXPIREAT', key, time) end
  elseif redis.call('PERSIST', META) == 1 then
    for _, key in ipairs(KEYS) do redis.call('PERSIST', key) end
  end
end
