-- name: try_lock
-- One sender at a time, so that events leave in the order in which they were written.
SELECT pg_try_advisory_xact_lock(hashtext('gridwarden.outbox'))

-- name: oldest
SELECT id, exchange, routing_key, message_id, correlation_id, body FROM outbox ORDER BY id LIMIT $1

-- name: delete
DELETE FROM outbox WHERE id = ANY ($1::bigint[])
