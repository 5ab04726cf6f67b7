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
