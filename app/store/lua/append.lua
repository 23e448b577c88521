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

local known_columns, new_columns = {}, {}

-- Why the columns of a write are refused, or nothing once they are admitted.
local function refuse_columns(claim)
  local most, affordable, columns = string.match(claim, '^(%d+) (%-?%d+)(.*)$')
  local count = (tonumber(redis.call('HGET', META, 'columns')) or 0) + #new_columns
  local fresh, place = {}, 0
  for column in string.gmatch(columns, '%x+') do
    if not known_columns[column] and redis.call('HEXISTS', META, 'column:' .. column) == 0 then
      fresh[#fresh + 1] = column
      if count + #fresh > tonumber(most) then return 'too_many_columns:' .. place end
    end
    place = place + 1
  end
  if count + #fresh > tonumber(affordable) then return 'too_much_work' end
  for _, column in ipairs(fresh) do
    known_columns[column], new_columns[#new_columns + 1] = true, column
  end
end

local time = whole(now)
local outcomes, appended, arrival = {}, {}, time .. ' ' .. ARGV[8] .. ' '
local head, n = whole(session.head), whole(session.n)
for i = 9, #ARGV, 8 do
  local payload, count, key, body, sources, senders, token, claim = unpack(ARGV, i, i + 7)
  local earlier, previous, status = key ~= '' and remembered_body(key), session.tag, 'appended'
  if not is_valid(token) then
    status = 'revoked'
  elseif earlier then
    status = earlier == body and 'duplicate' or 'key_reused'
  elseif session.n + count >= 2 ^ 53 then
    status = 'count_overflow'
  elseif sources ~= '' and not admit(sources) then
    status = 'too_many_sources'
  elseif claim ~= '' then
    status = refuse_columns(claim) or status
  end
  if status == 'appended' then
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
local counts = #new_sources + #new_columns > 0
require_allowed('HSET', ttl > 0 and 'PEXPIREAT' or 'PERSIST', counts and 'HINCRBY' or nil)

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
for _, column in ipairs(new_columns) do redis.call('HSET', META, 'column:' .. column, 1) end
if #new_columns > 0 then redis.call('HINCRBY', META, 'columns', #new_columns) end
if #new_keys > 0 then
  redis.call('HSET', KEY_BODIES, unpack(key_bodies))
  redis.call('ZADD', KEY_TIMES, unpack(key_times))
  forget_keys(key_limit, key_ttl, now)
end

local summary = time .. ' ' .. table.concat(outcomes, ' ')
redis.call('HSET', WRITERS, writer, time .. ' ' .. ARGV[4] .. ' ' .. summary)
set_expiry(ttl, now)
return {view(session, unseen), summary}
