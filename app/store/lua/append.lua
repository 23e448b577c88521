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
    give_wait_a_write()
    return {view(session, unseen), outcomes}
  end
end

local bodies, new_keys, known_sources, new_sources, valid_tokens = {}, {}, {}, {}, {[''] = true}

local function is_valid(token)
  if valid_tokens[token] == nil then
    valid_tokens[token] = redis.call('HEXISTS', META, 'token:' .. token) == 1
  end
  return valid_tokens[token]
end

local function remembered_body(key)
  if bodies[key] then return bodies[key] end
  local body = redis.call('HGET', KEY_BODIES, key)
  return body and (tonumber(redis.call('ZSCORE', KEY_TIMES, key)) or 0) > now - key_ttl and body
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

local time = whole(now)
local outcomes, appended, arrival = {}, {}, time .. ' ' .. ARGV[8] .. ' '
local head, n = whole(session.head), whole(session.n)
for i = 9, #ARGV, 7 do
  local payload, count, key, body, sources, senders, token = unpack(ARGV, i, i + 6)
  local earlier, previous, status = key ~= '' and remembered_body(key), session.tag, 'appended'
  if not is_valid(token) then
    status = 'revoked'
  elseif earlier then
    status = earlier == body and 'duplicate' or 'key_reused'
  elseif session.n + count >= 2 ^ 53 then
    status = 'count_overflow'
  elseif sources ~= '' and not admit(sources) then
    status = 'too_many_sources'
  else
    require_whole(payload)
    -- Each tag depends on all before it, so equal tags mean equal histories.
    session.tag = string.sub(redis.sha1hex(previous .. writer .. ARGV[4]), 1, 16)
    session.head, session.n, session.updated = session.head + 1, session.n + count, now
    head, n = whole(session.head), whole(session.n)
    appended[#appended + 1] = {head, previous, session.tag, n, payload, senders}
    if key ~= '' then bodies[key], new_keys[#new_keys + 1] = body, key end
  end
  outcomes[#outcomes + 1] = status .. ',' .. head .. ',' .. session.tag .. ',' .. n .. ',' .. previous
end

local key_bodies, key_times = {}, {}
if #new_keys > 0 then
  require_allowed('ZADD', 'ZCARD', 'ZCOUNT', 'ZREM', 'HDEL')
  -- Scores rise strictly, so that the oldest key goes first even within one millisecond.
  local score = tonumber(redis.call('ZRANGE', KEY_TIMES, -1, -1, 'WITHSCORES')[2]) or 0
  for i, key in ipairs(new_keys) do
    score = math.max(score + 0.001, now)
    key_bodies[2 * i - 1], key_bodies[2 * i] = key, bodies[key]
    key_times[2 * i - 1], key_times[2 * i] = score, key
  end
end
require_allowed('HSET', ttl > 0 and 'PEXPIREAT' or 'PERSIST', #new_sources > 0 and 'HINCRBY' or nil)

for _, entry in ipairs(appended) do
  local seq, previous, tag, total, payload, senders = unpack(entry)
  redis.call('XADD', LOG, seq .. '-0', 'previous', previous, 'tag', tag, 'n', total, 'data', payload,
    'arrival', arrival .. senders)
  put_in_use(payload, tonumber(seq))
end
redis.call('HSET', META, 'head', head, 'tag', session.tag, 'n', n, 'updated', whole(session.updated))
for _, source in ipairs(new_sources) do
  redis.call('HSET', META, 'source:' .. source, 1)
  redis.call('HINCRBY', META, 'sources', 1)
end
if #new_keys > 0 then
  redis.call('HSET', KEY_BODIES, unpack(key_bodies))
  redis.call('ZADD', KEY_TIMES, unpack(key_times))
  forget_keys(key_limit, key_ttl, now)
end

local summary = time .. ' ' .. table.concat(outcomes, ' ')
redis.call('HSET', WRITERS, writer, time .. ' ' .. ARGV[4] .. ' ' .. summary)
set_expiry(ttl, now)
return {view(session, unseen), summary}
