-- name: insert
INSERT INTO rejected (queue, at, message_id, reason, body, cause)
SELECT $1, $2, * FROM unnest($3::text[], $4::text[], $5::bytea[], $6::bigint[])
RETURNING id, message_id, reason, cause
