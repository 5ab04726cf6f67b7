-- Each statement takes the LFNs, then their holders. All lock their rows in the order of the LFNs,
-- so that two daemons cannot deadlock.

-- name: acquire
INSERT INTO file_locks (lfn, holder, held_until)
SELECT DISTINCT ON (lfn COLLATE "C") lfn, holder, clock_timestamp() + $3
FROM unnest($1::text[], $2::uuid[]) AS wanted (lfn, holder) ORDER BY lfn COLLATE "C"
ON CONFLICT (lfn) DO UPDATE SET holder = excluded.holder, held_until = excluded.held_until
WHERE file_locks.held_until <= clock_timestamp()
RETURNING holder

-- name: renew
-- A lock that is not returned has had another holder in the meantime.
UPDATE file_locks SET held_until = clock_timestamp() + $3 WHERE lfn = ANY (ARRAY(
    SELECT lfn FROM file_locks WHERE lfn = ANY ($1::text[]) AND holder = ANY ($2::uuid[])
    ORDER BY lfn FOR UPDATE
))
RETURNING holder

-- name: release
DELETE FROM file_locks WHERE lfn = ANY (ARRAY(
    SELECT lfn FROM file_locks WHERE lfn = ANY ($1::text[]) AND holder = ANY ($2::uuid[])
    ORDER BY lfn FOR UPDATE
))

-- name: purge
DELETE FROM file_locks WHERE lfn = ANY (ARRAY(
    SELECT lfn FROM file_locks WHERE held_until < least($1, now() - interval '1 hour')
    LIMIT $2 FOR UPDATE SKIP LOCKED
))
