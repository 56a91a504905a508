-- Arguments: a JSON body or "", how many clients, how many URLs, and after how many answers to
-- stop, or 0 to go on until wrk is interrupted. A fifth gives each request a new idempotency key.
local requests, sent, answered = {}, 0, 0

function init(args)
  local body, clients, urls, total = args[1], tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  if body ~= '' then
    wrk.method, wrk.body, wrk.headers['Content-Type'] = 'POST', body, 'application/json'
  end
  local function make(n)
    if clients > 0 then
      local client = n % clients
      -- Header text only: every connection is on loopback.
      wrk.headers['X-Forwarded-For'] =
        string.format('10.%d.%d.%d', client / 65536, client / 256 % 256, client % 256)
    end
    return wrk.format(nil, urls > 0 and wrk.path .. n % urls or wrk.path)
  end

  if args[5] then
    request = function()
      sent = sent + 1
      wrk.headers['Idempotency-Key'] = 'key-' .. sent
      return make(sent)
    end
    response = nil
    return
  end
  if total > 0 then
    request = function()
      sent = sent + 1
      return make(sent)
    end
    response = function(status)
      answered = answered + 1
      if status >= 400 then os.exit(1) end
      if answered >= total then os.exit(0) end
    end
    return
  end
  for n = 1, math.max(clients, 1) do requests[n] = make(n) end
  request = function()
    sent = sent + 1
    return requests[sent % #requests + 1]
  end
  response = nil
end

function request() end
