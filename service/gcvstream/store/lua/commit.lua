-- Compare and append: the only way a stream is created, written to or rebuilt.
--
-- ARGV[1] is the plan, in JSON, which leaves out what this commit does not ask for. The head's fields and values
-- follow, and then the bytes of its entries, checkpoints, snapshot and summaries, in that order.
-- Lua cannot roll back, so everything that may refuse comes before the first change.
local head, log, marks, checkpoints, receipts, receipt_times, summaries = unpack(KEYS)
local plan, none = cjson.decode(ARGV[1]), {}
local format, epoch, seq, token, first, skipped, claimant, claim_ends =
  unpack(redis.call('HMGET', head, 'format', 'epoch', 'seq', 'token', 'first', 'skipped', 'claimant', 'claim_ends'))

local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- A reply may vouch for an earlier change that no replica has yet. WAIT covers only what its own connection has
-- written, so write something.
local function confirmed()
  if plan.replicated and epoch then
    redis.call('HSET', head, 'epoch', epoch)
  end
  return {'done'}
end

-- Two workers advance the same state: without this comparison, the later one's would overwrite the earlier's.
local moved = (epoch or '') ~= plan.epoch or (token or '') ~= plan.token or (format and not plan.formats[format])
  or (plan.skipped and plan.skipped ~= (skipped or '0'))

-- The connection broke after this very commit was sent, and here it is again: do not count it twice.
if plan.in_doubt then
  local last = plan.entries[#plan.entries]
  if epoch == plan.next_epoch then
    local found = last and redis.call('XRANGE', log, last, last)[1]
    if epoch ~= plan.epoch or (found and found[2][2] == ARGV[1 + plan.head_words + #plan.entries]) then
      return confirmed()
    end
  end
  -- A rebuild, a delete or trimming has taken away the part of the log that would show whether it landed.
  if epoch ~= plan.epoch or (last and epoch == plan.next_epoch and tonumber(first) > tonumber(plan.seq)) then
    return {'unknown'}
  end
end

-- A slow write would lose every race against a run of quick ones, so a loser may claim the next turn.
if claimant and claimant ~= plan.writer and (plan.next_epoch or moved) and tonumber(claim_ends) > now() then
  return {'claimed'}
end
if moved then
  if format and plan.formats[format] and plan.claim_ms then
    redis.call('HSET', head, 'claimant', plan.writer, 'claim_ends', now() + plan.claim_ms)
  end
  return {'moved'}
end

-- A retry reaches one worker while the original commits on another: keys are checked in the same step.
local repeated = {'repeated'}
for _, key in ipairs(plan.look_up or none) do
  local ends = redis.call('ZSCORE', receipt_times, key)
  if ends and tonumber(ends) > now() then
    repeated[#repeated + 1] = key
    repeated[#repeated + 1] = redis.call('HGET', receipts, key)
  end
end
if #repeated > 1 then
  return repeated
end
if not plan.next_epoch then
  if claimant and claimant == plan.writer then
    redis.call('HDEL', head, 'claimant', 'claim_ends')
  end
  return confirmed()
end

if plan.next_epoch == plan.epoch then
  -- A worker with the stream in its cache would go on acknowledging samples that no other could replay.
  local top = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  if seq ~= plan.seq or (top and top[1] or '0-0') ~= seq .. '-0' then
    return {'damaged'}
  end
  -- A key of the wrong type must fail the script here, and not halfway through.
  if plan.marks then
    redis.call('HLEN', checkpoints)
    redis.call('ZCARD', marks)
    redis.call('HLEN', summaries)
  end
end
if plan.receipts then
  redis.call('HLEN', receipts)
end

-- A full Redis refuses only a script's first change, and only one that takes memory. Make that one first.
if plan.next_epoch ~= plan.epoch then
  redis.call('HSET', head, 'first', 0)
  redis.call('DEL', log, marks, checkpoints, summaries)
  redis.call('HDEL', head, 'snapshot')
  redis.call('PERSIST', head)
end

local argument = 1 + plan.head_words
local function next_bytes()
  argument = argument + 1
  return ARGV[argument]
end

for _, id in ipairs(plan.entries) do
  redis.call('XADD', log, id, 'd', next_bytes())
end
redis.call('HSET', head, unpack(ARGV, 2, 1 + plan.head_words))
if claimant then
  redis.call('HDEL', head, 'claimant', 'claim_ends')
end

for _, mark in ipairs(plan.marks or none) do
  redis.call('HSET', checkpoints, mark, next_bytes())
  redis.call('ZADD', marks, string.match(mark, '%d+'), mark)
end
if plan.snapshot then
  redis.call('HSET', head, 'snapshot', next_bytes())
elseif plan.marks then
  redis.call('HDEL', head, 'snapshot')
end
for _, at in ipairs(plan.summaries or none) do
  redis.call('HSET', summaries, at, next_bytes())
end
for _, at in ipairs(plan.merged or none) do
  redis.call('HDEL', summaries, at)
end

if plan.receipts then
  local time, added = now(), 0
  for key, fingerprint in pairs(plan.receipts) do
    redis.call('HSET', receipts, key, fingerprint)
    redis.call('ZADD', receipt_times, time + plan.receipt_ms, key)
    added = added + 1
  end
  -- Clearing twice what was added keeps up with any rate, and never blocks Redis for long.
  for _, key in ipairs(redis.call('ZRANGEBYSCORE', receipt_times, '-inf', time, 'LIMIT', 0, 2 * added)) do
    redis.call('HDEL', receipts, key)
    redis.call('ZREM', receipt_times, key)
  end
  redis.call('PEXPIRE', receipts, plan.receipt_ms)
  redis.call('PEXPIRE', receipt_times, plan.receipt_ms)
end

-- Trim only behind a checkpoint, so that every retained sample can still be replayed.
if plan.marks then
  local old = redis.call('ZRANGEBYSCORE', marks, '-inf', plan.trim_to)
  first = #old > 0 and string.match(old[#old], '^%d+')
  if first then
    for i = 1, #old - 1 do
      redis.call('HDEL', checkpoints, old[i])
      redis.call('ZREM', marks, old[i])
    end
    redis.call('XTRIM', log, 'MINID', first .. '-1')
    redis.call('HSET', head, 'first', first)
  end
end

-- The keys expire at one moment, so that none is seen without the others. Receipts must not outlive their stream.
if plan.expire_ms then
  local moment = string.format('%.0f', now() + plan.expire_ms)
  for _, key in ipairs(KEYS) do
    if plan.expire_ms < plan.receipt_ms or (key ~= receipts and key ~= receipt_times) then
      redis.call('PEXPIREAT', key, moment)
    end
  end
end

-- The change is made, so a user without the right to announce it must not hear that it failed.
redis.pcall('PUBLISH', string.sub(head, 1, -#':head' - 1), '')
return {'done'}
