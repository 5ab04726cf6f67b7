-- name: add_causes
INSERT INTO causes (id, at, kind, subject, aspect, summary, parents)
SELECT id, at, kind, subject, aspect, summary, parents::bigint[] FROM unnest(
    $1::bigint[], $2::timestamptz[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[]
) AS new (id, at, kind, subject, aspect, summary, parents)

-- name: add_audit
INSERT INTO audit (at, actor, action, reason, cause)
SELECT * FROM unnest($1::timestamptz[], $2::text[], $3::text[], $4::text[], $5::bigint[])

-- name: add_letters
INSERT INTO outbox (at, exchange, routing_key, message_id, correlation_id, body)
SELECT * FROM unnest($1::timestamptz[], $2::text[], $3::text[], $4::text[], $5::text[], $6::bytea[])

-- name: add_tasks
INSERT INTO tasks (kind, key, due, payload, cause)
SELECT * FROM unnest($1::text[], $2::bytea[], $3::timestamptz[], $4::bytea[], $5::bigint[])

-- name: schedule
-- A running task keeps its lease, so its successor cannot start beside it.
INSERT INTO tasks (kind, key, due, payload, cause)
SELECT * FROM unnest($1::text[], $2::bytea[], $3::timestamptz[], $4::bytea[], $5::bigint[])
ON CONFLICT (kind, key) WHERE key IS NOT NULL DO UPDATE
SET due = excluded.due, payload = excluded.payload, cause = excluded.cause,
    revision = tasks.revision + 1, attempts = 0, error = NULL

-- name: schedule_unless_pending
INSERT INTO tasks (kind, key, due, payload, cause)
SELECT * FROM unnest($1::text[], $2::bytea[], $3::timestamptz[], $4::bytea[], $5::bigint[])
ON CONFLICT (kind, key) WHERE key IS NOT NULL DO NOTHING

-- name: cancel
DELETE FROM tasks USING unnest($1::text[], $2::bytea[]) AS gone (kind, key)
WHERE tasks.kind = gone.kind AND tasks.key = gone.key
