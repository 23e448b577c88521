-- Entries from just after `seen`, up to about 2 MB, so that no reply holds Redis up for long.
local function entries_after(seen, session)
  local entries, bytes, count = {}, 0, 1
  while seen >= session.base and seen < session.head and bytes < 2e6 do
    local page = redis.call('XRANGE', LOG, whole(seen + 1), '+', 'COUNT', count)
    if #page == 0 then break end
    for _, entry in ipairs(page) do
      local fields = entry[2]
      if #fields < 8 or not tonumber(fields[6]) then
        error({err = 'MALFORMED the log entry ' .. entry[1] .. ' lacks a field'})
      end
      local arrival = fields[10] or '' -- Format 1 has none.
      seen = tonumber(string.match(entry[1], '^%d+'))
      bytes = bytes + #fields[8] + #arrival + 300
      entries[#entries + 1] = {seen, fields[2], fields[4], fields[6], fields[8], arrival}
    end
    count = math.max(1, math.min(2 * count, 64, math.floor(1e6 * #entries / bytes)))
  end
  return entries
end

local function view(session, entries)
  return {session.head, session.tag, session.n, session.base, session.updated, entries}
end
