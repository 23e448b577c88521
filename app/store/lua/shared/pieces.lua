-- A value too large for one command is uploaded in pieces, as fields of META. One short script then
-- puts a reference where the value belongs, so it appears all at once or never. META's field
-- `pieces` lists the uploads: {NAME: {count, touched, and once it is in use, seq}}.
local ABANDONED_MS = 60 * 1000

-- The upload that a stored value refers to, its count of pieces and its size, or nil.
local function referent(value)
  local name, count, size = string.match(value, '^%zpieces (%x+) (%d+) (%d+)$')
  return name, tonumber(count), tonumber(size)
end

local function list_uploads()
  return cjson.decode(redis.call('HGET', META, 'pieces') or '{}')
end

local function save_uploads(uploads)
  -- Unless its settings need more, a session is in format 2 just while something refers to pieces.
  local format = tonumber(redis.call('HGET', META, 'least_format')) or 1
  for _, upload in pairs(uploads) do
    if upload.seq then format = math.max(format, 2) end
  end
  if redis.call('HEXISTS', META, 'epoch') == 1 then redis.call('HSET', META, 'format', format) end
  if next(uploads) then
    redis.call('HSET', META, 'pieces', cjson.encode(uploads))
  else
    redis.call('HDEL', META, 'pieces')
  end
end

local function drop_upload(uploads, name)
  for index = 1, uploads[name].count do
    redis.call('HDEL', META, 'piece:' .. name .. ':' .. index)
  end
  uploads[name] = nil
end

-- Fail unless `value` stands for itself, or for pieces that are all here. A failover can lose some.
local function require_whole(value)
  local name, count = referent(value)
  if not name then return end
  local upload = list_uploads()[name]
  if not upload or upload.count ~= count then
    error({err = 'INCOMPLETE some pieces of a large value were lost on the way'})
  end
  require_allowed('HGET', 'HEXISTS', 'HDEL')
end

-- Note that `value` is now the log's entry `seq`, or the checkpoint after that entry.
local function put_in_use(value, seq)
  local name = referent(value)
  if not name then return end
  local uploads = list_uploads()
  uploads[name].seq = seq
  save_uploads(uploads)
end

-- Drop uploads that nobody finished, and those that the checkpoint after entry `base` replaced.
-- META's field `parts` lists those that the checkpoint shares with earlier ones.
local function drop_unused(base, now)
  local uploads = list_uploads()
  if not next(uploads) then return end
  local needed, has_changed = {[referent(redis.call('GETRANGE', CHECKPOINT, 0, 99)) or ''] = true}
  for name in string.gmatch(redis.call('HGET', META, 'parts') or '', 'pieces (%x+)') do
    needed[name] = true
  end
  for name, upload in pairs(uploads) do
    local is_replaced = upload.seq and upload.seq <= base and not needed[name]
    if is_replaced or (not upload.seq and upload.touched < now - ABANDONED_MS) then
      drop_upload(uploads, name)
      has_changed = true
    end
  end
  if has_changed then save_uploads(uploads) end
end

-- Before a new session takes this id: remove all but the pieces of a state that is being restored.
local function clear_remains()
  local is_upload = redis.call('HEXISTS', META, 'pieces') > redis.call('HEXISTS', META, 'settings')
  redis.call('UNLINK', unpack(KEYS, is_upload and 2 or 1))
end
