-- For wrk: post as a careful device does, with a token and a new idempotency key each time.
-- Arguments: a file with a body on each line, a file with "SESSION TOKEN" on each line, and a
-- prefix for the keys. Sessions take turns.
local bodies, heads, prefix, turn = {}, {}, nil, 0

function init(arguments)
  for body in io.lines(arguments[1]) do
    bodies[#bodies + 1] = '\r\nContent-Length: ' .. #body .. '\r\n\r\n' .. body
  end
  for line in io.lines(arguments[2]) do
    local session, token = line:match('(%S+) (%S+)')
    local path = wrk.path == '/' and '/sessions/' .. session .. '/samples' or wrk.path
    heads[#heads + 1] = 'POST ' .. path .. ' HTTP/1.1\r\nHost: localhost\r\n'
      .. 'Content-Type: application/json\r\nAuthorization: Bearer ' .. token .. '\r\nIdempotency-Key: '
  end
  prefix = arguments[3]
end

function request()
  turn = turn + 1
  return heads[turn % #heads + 1] .. prefix .. turn .. bodies[math.random(#bodies)]
end
