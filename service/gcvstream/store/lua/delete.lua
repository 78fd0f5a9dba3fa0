-- Delete a stream, if it is still the one born as ARGV[1] and in the format ARGV[2]. ARGV[3] is its channel.
--
-- The comparison stops a delete that is sent again, after a broken connection, from taking a newer stream of the
-- same name. The keys go in one step, so a write sees either the whole stream or none of it.
-- A head that is not a hash gives an error in place of its fields, and so counts as having none.
local birth, format = unpack(redis.pcall('HMGET', KEYS[1], 'birth', 'format'))
if (birth or '') == ARGV[1] and (format or '') == ARGV[2] then
  redis.call('UNLINK', unpack(KEYS))
  redis.pcall('PUBLISH', ARGV[3], '')
end
return 0
