-- For wrk: post each file of a folder in turn. Arguments: the folder, its file count, the media
-- type, and a number of sessions. Each pass goes to the next session, because a session that sees
-- the same rows again and again is no longer the paper's scene.
local requests, turn = {}, 0

function init(arguments)
  for session = 1, tonumber(arguments[4]) do
    local path = '/sessions/load-' .. session .. '/samples'
    for i = 1, tonumber(arguments[2]) do
      local file = assert(io.open(arguments[1] .. '/' .. i, 'rb'))
      local headers = {['Content-Type'] = arguments[3]}
      requests[#requests + 1] =
        wrk.format('POST', wrk.path == '/' and path or wrk.path, headers, file:read('*a'))
      file:close()
    end
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end
