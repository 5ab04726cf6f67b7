-- name: begin
INSERT INTO undelivered_calls (run) SELECT unnest($1::text[])

-- name: defer_undo
UPDATE undelivered_calls SET undone = undo.cause
FROM unnest($1::text[], $2::bigint[]) AS undo (run, cause)
WHERE undelivered_calls.run = undo.run
RETURNING undelivered_calls.run

-- name: end
DELETE FROM undelivered_calls WHERE run = $1 RETURNING undone

-- name: active
SELECT key, call, since FROM scenario_actions
WHERE key > $3 AND ($1::text IS NULL OR call ->> 'template' = $1)
    AND ($2::boolean IS NULL OR (call -> 'shadow')::boolean = $2)
ORDER BY key LIMIT $4

-- name: count_active
SELECT count(*) FROM scenario_actions
WHERE ($1::text IS NULL OR call ->> 'template' = $1)
    AND ($2::boolean IS NULL OR (call -> 'shadow')::boolean = $2)
