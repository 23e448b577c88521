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
  return {
    head = tonumber(fields[2]), tag = fields[3], n = tonumber(fields[4]),
    base = tonumber(fields[5]), updated = tonumber(fields[6]),
  }
end

-- Entries from just after `seen`, up to about 8 MB, so that no reply holds Redis up for long.
local function entries_after(seen, session)
  local entries, bytes, count = {}, 0, 1
  while seen >= session.base and seen < session.head and bytes < 8e6 do
    local page = redis.call('XRANGE', LOG, whole(seen + 1), '+', 'COUNT', count)
    if #page == 0 then break end
    for _, entry in ipairs(page) do
      local fields = entry[2]
      seen = tonumber(string.match(entry[1], '^%d+'))
      bytes = bytes + #fields[8] + 1000
      entries[#entries + 1] = {seen, fields[2], fields[4], fields[6], fields[8]}
    end
    count = math.max(1, math.min(2 * count, 64, math.floor(2e6 * #entries / bytes)))
  end
  return entries
end

local function view(session, entries)
  return {session.head, session.tag, session.n, session.base, session.updated, entries}
end

-- All of a session's keys expire in the same millisecond, or none does.
local function set_expiry(ttl, now)
  if ttl > 0 then
    for _, key in ipairs(KEYS) do redis.call('PEXPIREAT', key, whole(now + ttl)) end
  elseif redis.call('PERSIST', META) == 1 then
    for _, key in ipairs(KEYS) do redis.call('PERSIST', key) end
  end
end
