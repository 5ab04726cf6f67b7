-- name: get
SELECT state FROM evacuations WHERE storage = $1

-- name: lock
-- Also when the storage has no row yet.
SELECT pg_advisory_xact_lock(hashtextextended('evacuation of ' || $1, 0))

-- name: everything
SELECT state FROM evacuations ORDER BY storage

-- name: save
INSERT INTO evacuations VALUES ($1, $2) ON CONFLICT (storage) DO UPDATE SET state = excluded.state

-- name: requests
SELECT *, ARRAY(SELECT state FROM request_progress WHERE request_id = id) AS progress
FROM requests WHERE id = ANY ($1::bigint[]) ORDER BY id

-- name: add_lost_file
INSERT INTO lost_files VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
ON CONFLICT (storage, lfn) DO UPDATE
SET (at, size, checksum_type, checksum, guid, pfn) = ($3, $4, $5, $6, $7, $8)

-- name: lost_files
SELECT *, at AS time FROM lost_files WHERE storage = $1 AND lfn > $2 ORDER BY lfn LIMIT $3

-- name: count_lost_files
SELECT count(*) FROM lost_files WHERE storage = $1

-- name: purge_lost_files
DELETE FROM lost_files WHERE ctid = ANY (ARRAY(SELECT ctid FROM lost_files WHERE at < $1 LIMIT $2))
