-- name: failures
-- A fragment for the two statements below: a row for each kind of failure of each request.
FROM (
    SELECT id, status, type, updated_at, failures, error AS summary FROM requests
    WHERE {in_trouble} AND {conditions}
) AS troubled, {failures}

-- name: by_cause
-- Where no storage is at fault, the target is named if the whole group has the same one.
SELECT cause, type AS operation,
       coalesce(storage, CASE WHEN min(target) = max(target) AND count(target) = count(*)
                              THEN min(target) END) AS storage,
       count(DISTINCT id) AS requests,
       count(DISTINCT id) FILTER (WHERE status = 'Failed') AS failed,
       coalesce(min(coalesce(error, summary)), '') AS example,
       min(updated_at) AS first, max(updated_at) AS last
{troubled}
GROUP BY cause, type, failure.storage ORDER BY requests DESC, cause, storage, type

-- name: by_link
SELECT source, target, count(DISTINCT id) AS requests,
       mode() WITHIN GROUP (ORDER BY cause) AS cause
{troubled}
WHERE source IS NOT NULL OR target IS NOT NULL
GROUP BY source, target ORDER BY requests DESC, source, target

-- name: activity
SELECT date_bin({step}, updated_at, timestamptz 'epoch') AS time,
       count(*) FILTER (WHERE status = 'Done') AS done,
       count(*) FILTER (WHERE status = 'Failed') AS failed,
       count(*) FILTER (WHERE status = 'Canceled') AS canceled
FROM requests WHERE stage = 'finished' AND {conditions} GROUP BY 1
