-- A change that changes nothing, since no member of the directory is empty. Redis refuses it when it would refuse a
-- write: as a replica, out of memory, with a full disk, or for want of rights.
redis.call('ZADD', KEYS[1], 'XX', 0, '')
return 0
