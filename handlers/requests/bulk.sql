-- name: survey
SELECT count(*), coalesce(array_agg(id ORDER BY id) FILTER (WHERE {eligible}), ARRAY[]::bigint[])
FROM requests WHERE {conditions}

-- name: lock
SELECT id, name, owner, owner_group, job_id, error, stage, memory IS NOT NULL AS works_elsewhere,
       CASE WHEN {events} THEN document ->> 'SourceComponent' END AS source_component
FROM requests WHERE id = ANY ({ids}::bigint[]) AND {eligible} AND {conditions}
ORDER BY id FOR NO KEY UPDATE

-- name: cancel
WITH holds AS (DELETE FROM request_holds WHERE request_id = ANY ($1::bigint[]))
UPDATE requests
SET status = 'Canceled', stage = 'finished', updated_at = $2, due = NULL, lease = NULL,
    leased_until = NULL
WHERE id = ANY ($1)

-- name: retry
-- The documents stay as they are. `Stored.load` resets one whose row has `retried_at`.
WITH holds AS (DELETE FROM request_holds WHERE request_id = ANY ($1::bigint[]))
UPDATE requests
SET status = 'Waiting', stage = 'ready', updated_at = $3, due = $3, retried_at = $3, error = NULL,
    failures = NULL, resumed_by = retried.cause
FROM unnest($1, $2::bigint[]) AS retried (id, cause)
WHERE requests.id = retried.id AND requests.id = ANY ($1)
