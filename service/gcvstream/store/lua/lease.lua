-- Take, keep or give up a lease, and change its notes in the same step.
--
-- ARGV is the action, the holder, the milliseconds that the lease is to last, then the name and text of each note.
-- The last holder's name stays when its time is up. So one that was only slow may go on, while one that has been
-- replaced finds out, even if its successor has come and gone meanwhile.
local lease, action, me = KEYS[1], ARGV[1], ARGV[2]
local holder, ends = unpack(redis.call('HMGET', lease, 'holder', 'ends'))
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

if holder and holder ~= me and (action ~= 'take' or (tonumber(ends) or 0) > now) then
  return 0
end
redis.call('HSET', lease, 'holder', me, 'ends', string.format('%.0f', now + ARGV[3]))
for i = 4, #ARGV, 2 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', lease, ARGV[i])
  else
    redis.call('HSET', lease, ARGV[i], ARGV[i + 1])
  end
end
return 1
