-- name: note
-- Makes a second follow-up for the same key wait, in whichever daemon it runs.
INSERT INTO wanted_requests (key, at) VALUES (sha256($1), $2)
ON CONFLICT (key) DO UPDATE SET at = excluded.at
RETURNING xmax = 0 AS is_new, request_id

-- name: link
UPDATE wanted_requests SET request_id = $2 WHERE key = sha256($1)

-- name: purge
DELETE FROM wanted_requests WHERE key = ANY (ARRAY(
    SELECT key FROM wanted_requests
    WHERE at < $1 AND NOT EXISTS (SELECT FROM requests WHERE id = request_id) LIMIT $2
))
