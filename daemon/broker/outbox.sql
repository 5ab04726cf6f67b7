-- name: try_lock
-- One sender at a time, so that events leave in the order in which they were written.
-- Its commit need not wait for the disk: a deletion that a crash undoes only repeats an event.
-- Statistics taken while the table was empty must not lead to a scan of a burst's whole backlog.
SELECT pg_try_advisory_xact_lock(hashtext('gridwarden.outbox')),
       set_config('synchronous_commit', 'off', true), set_config('enable_seqscan', 'off', true)

-- name: oldest
-- With the limit hidden from the planner, one plan serves every call.
SELECT id, at, exchange, routing_key, message_id, correlation_id, body
FROM outbox WHERE refused_at IS NULL ORDER BY id LIMIT (SELECT $1::integer)

-- name: longest_refused
SELECT id, at, exchange, routing_key, message_id, correlation_id, body
FROM outbox WHERE refused_at IS NOT NULL ORDER BY refused_at, id LIMIT (SELECT $1::integer)

-- name: set_aside
UPDATE outbox SET refused_at = now() WHERE id = ANY ($1::bigint[])

-- name: delete
DELETE FROM outbox WHERE id = ANY ($1::bigint[])
