#!lua
-- Append a group of writes. Returns what the caller had not seen, and an outcome for each write.
-- Lua has no rollback, so everything is decided before anything is written.
local epoch, seen, writer, counter = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local ttl, key_limit, key_ttl = tonumber(ARGV[5]), tonumber(ARGV[6]), tonumber(ARGV[7])
local source_limit = tonumber(ARGV[8])
local session, now = open(epoch), now_ms()
if not session then return false end
local unseen = entries_after(seen, session)

-- A worker numbers its calls and has one at a time in flight, so a repeated number is a resend.
local record = redis.call('HGET', WRITERS, writer)
if record then
  local last, outcomes = string.match(record, '^%d+ (%d+) (.*)$')
  if counter < tonumber(last) then return redis.error_reply('SUPERSEDED by a later call') end
  if counter == tonumber(last) then
    redis.call('HSET', WRITERS, writer, record) -- WAIT covers only a connection's own writes.
    return {view(session, unseen), outcomes}
  end
end

local bodies, known_sources, new_sources = {}, {}, {}

local function remembered_body(key)
  if bodies[key] then return bodies[key] end
  local time = redis.call('ZSCORE', KEY_TIMES, key)
  return time and tonumber(time) > now - key_ttl and redis.call('HGET', KEY_BODIES, key)
end

local function admit(sources)
  local fresh = {}
  for source in string.gmatch(sources, '%x+') do
    if not known_sources[source] and redis.call('HEXISTS', META, 'source:' .. source) == 0 then
      fresh[#fresh + 1] = source
    end
  end
  if #fresh == 0 then return true end
  if redis.call('HGET', META, 'sources') + #new_sources + #fresh > source_limit then return false end
  for _, source in ipairs(fresh) do
    known_sources[source], new_sources[#new_sources + 1] = true, source
  end
  return true
end

local outcomes, appended = {}, {}
for i = 9, #ARGV, 5 do
  local payload, count, key, body, sources = unpack(ARGV, i, i + 4)
  local earlier, previous, status = key ~= '' and remembered_body(key), session.tag, 'appended'
  if earlier then
    status = earlier == body and 'duplicate' or 'key_reused'
  elseif session.n + count >= 2 ^ 53 then
    status = 'count_overflow'
  elseif not admit(sources) then
    status = 'too_many_sources'
  else
    -- Each tag depends on all before it, so equal tags mean equal histories.
    session.tag = string.sub(redis.sha1hex(previous .. writer .. ARGV[4]), 1, 16)
    session.head, session.n, session.updated = session.head + 1, session.n + count, now
    appended[#appended + 1] = {whole(session.head) .. '-0',
      'previous', previous, 'tag', session.tag, 'n', whole(session.n), 'data', payload}
    if key ~= '' then bodies[key] = body end
  end
  outcomes[#outcomes + 1] =
    table.concat({status, whole(session.head), session.tag, whole(session.n), previous}, ',')
end

for _, entry in ipairs(appended) do redis.call('XADD', LOG, unpack(entry)) end
redis.call('HSET', META, 'head', whole(session.head), 'tag', session.tag, 'n', whole(session.n),
  'updated', whole(session.updated))
for _, source in ipairs(new_sources) do
  redis.call('HSET', META, 'source:' .. source, 1)
  redis.call('HINCRBY', META, 'sources', 1)
end

if next(bodies) then
  -- Scores rise strictly, so that the oldest key goes first even within one millisecond.
  local score = tonumber(redis.call('ZRANGE', KEY_TIMES, -1, -1, 'WITHSCORES')[2]) or 0
  for i = 9, #ARGV, 5 do
    local key = ARGV[i + 2]
    if bodies[key] then
      score = math.max(score + 0.001, now)
      redis.call('HSET', KEY_BODIES, key, bodies[key])
      redis.call('ZADD', KEY_TIMES, score, key)
      bodies[key] = nil
    end
  end
  local surplus = math.max(redis.call('ZCARD', KEY_TIMES) - key_limit,
    redis.call('ZCOUNT', KEY_TIMES, '-inf', whole(now - key_ttl)))
  if surplus > 0 then
    local oldest = redis.call('ZRANGE', KEY_TIMES, 0, math.min(surplus, 1000) - 1)
    redis.call('ZREM', KEY_TIMES, unpack(oldest))
    redis.call('HDEL', KEY_BODIES, unpack(oldest))
  end
end

local summary = table.concat(outcomes, ' ')
redis.call('HSET', WRITERS, writer, whole(now) .. ' ' .. ARGV[4] .. ' ' .. summary)
set_expiry(ttl, now)
return {view(session, unseen), summary}
