-- For wrk: posts the lines of a file in turn, counts the answers that are not clean, and ends with a line of JSON.
-- VALUE in a line becomes a random number, so that no write stores what is there already.

local threads, requests, turn = {}, {}, 0
local headers = { ["Content-Type"] = "application/json", ["Accept"] = "application/json" }
failed = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  math.randomseed(os.time())
  for line in io.lines(args[1]) do
    local before, after = line:match('^(.*)"VALUE"(.*)$')
    table.insert(requests, before and { before, after } or wrk.format("POST", nil, headers, line))
  end
  turn = math.random(#requests)
end

function request()
  turn = turn % #requests + 1
  local next = requests[turn]
  if type(next) == "string" then
    return next
  end
  return wrk.format("POST", nil, headers, next[1] .. math.random(1000000) .. next[2])
end

function response(status, _, body)
  if status ~= 200 or body:find('"errors"', 1, true) then
    failed = failed + 1
    if failed == 1 then
      io.stderr:write(status, " ", body:sub(1, 400))
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failures = errors.connect + errors.read + errors.write + errors.timeout
  for _, thread in ipairs(threads) do
    failures = failures + thread:get("failed")
  end
  local line = '{"requests": %d, "failed": %d, "seconds": %f, "p99": %f}\n'
  io.write(line:format(summary.requests, failures, summary.duration / 1e6, latency:percentile(99) / 1e6))
end
