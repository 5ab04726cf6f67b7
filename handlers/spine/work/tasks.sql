-- name: next_due
SELECT due FROM tasks
WHERE kind = $1 AND (leased_until IS NULL OR leased_until <= now())
ORDER BY due LIMIT 1

-- name: next_due_by_kind
SELECT kind, min(due) FROM tasks WHERE leased_until IS NULL OR leased_until <= now() GROUP BY kind

-- name: take
-- For work that is done in the same transaction: the row is gone if, and only if, it commits.
WITH taken AS (
    DELETE FROM tasks WHERE id = ANY (ARRAY(
        SELECT id FROM tasks WHERE kind = $1 AND due <= $2
        ORDER BY due, id LIMIT $3 FOR UPDATE SKIP LOCKED
    ))
    RETURNING *
)
SELECT * FROM taken ORDER BY due, id

-- name: put_back
INSERT INTO tasks (kind, key, due, payload, cause, attempts, error)
VALUES ($1, $2, $3, $4, $5, $6, $7)
ON CONFLICT (kind, key) WHERE key IS NOT NULL DO NOTHING

-- name: lease
WITH leased AS (
    UPDATE tasks SET lease = $4, leased_until = clock_timestamp() + $5
    WHERE id = ANY (ARRAY(
        SELECT id FROM tasks
        WHERE kind = $1 AND due <= $2 AND (leased_until IS NULL OR leased_until <= now())
        ORDER BY due, id LIMIT $3 FOR UPDATE SKIP LOCKED
    ))
    RETURNING *
)
SELECT * FROM leased ORDER BY due, id

-- name: renew
UPDATE tasks SET leased_until = clock_timestamp() + $3
FROM unnest($1::bigint[], $2::uuid[]) AS held (id, lease)
WHERE tasks.id = held.id AND tasks.lease = held.lease
RETURNING tasks.id, tasks.lease

-- name: end_lease
-- No row: the lease was lost, or the task was cancelled.
UPDATE tasks SET lease = NULL, leased_until = NULL WHERE id = $1 AND lease = $2
RETURNING revision

-- name: postpone
UPDATE tasks SET due = $2, attempts = $3, error = $4 WHERE id = $1

-- name: delete
DELETE FROM tasks WHERE id = $1
