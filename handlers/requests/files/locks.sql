-- name: acquire
INSERT INTO file_locks (lfn, holder, held_until) VALUES ($1, $2, clock_timestamp() + $3)
ON CONFLICT (lfn) DO UPDATE SET holder = excluded.holder, held_until = excluded.held_until
WHERE file_locks.held_until <= clock_timestamp()
RETURNING true

-- name: renew
-- No row: somebody else has had the lock in the meantime.
UPDATE file_locks SET held_until = clock_timestamp() + $3 WHERE lfn = $1 AND holder = $2
RETURNING true

-- name: release
DELETE FROM file_locks WHERE lfn = $1 AND holder = $2

-- name: purge
DELETE FROM file_locks WHERE lfn = ANY (ARRAY(
    SELECT lfn FROM file_locks WHERE held_until < least($1, now() - interval '1 hour')
    LIMIT $2 FOR UPDATE SKIP LOCKED
))
