-- name: keep_statuses_from_waking
SELECT pg_advisory_xact_lock_shared(hashtextextended('request holds', 0))

-- name: wait_for_new_holds
SELECT pg_advisory_xact_lock(hashtextextended('request holds', 0))

-- name: add
INSERT INTO request_holds (request_id, storage, access, vo, status)
SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[], $5::text[])

-- name: lock_held
SELECT id, name, stage FROM requests WHERE id = ANY (ARRAY(
    SELECT request_id FROM request_holds
    WHERE storage = $1 AND access = $2 AND vo = $3 AND status = ANY ($4::text[]) LIMIT $5
))
ORDER BY id FOR NO KEY UPDATE

-- name: release
-- A request that is running looks at the statuses again before it is held anew.
WITH released AS (DELETE FROM request_holds WHERE request_id = ANY ($1::bigint[]))
UPDATE requests
SET stage = 'ready', due = $2, resumed_by = coalesce(woken.cause, resumed_by),
    error = CASE WHEN woken.cause IS NULL THEN error END
FROM unnest($3::bigint[], $4::bigint[]) AS woken (id, cause)
WHERE requests.id = woken.id AND requests.id = ANY ($3)

-- name: storages
WITH RECURSIVE held AS (
    SELECT min(storage) AS storage FROM request_holds
    UNION ALL
    SELECT (SELECT min(storage) FROM request_holds WHERE storage > held.storage)
    FROM held WHERE storage IS NOT NULL
)
SELECT ARRAY(SELECT storage FROM held WHERE storage IS NOT NULL)

-- name: vos
WITH RECURSIVE held AS (
    SELECT min(vo) AS vo FROM request_holds WHERE storage = $1
    UNION ALL
    SELECT (SELECT min(vo) FROM request_holds WHERE storage = $1 AND vo > held.vo)
    FROM held WHERE vo IS NOT NULL
)
SELECT ARRAY(SELECT vo FROM held WHERE vo IS NOT NULL)

-- name: follow_groups
UPDATE request_holds SET vo = coalesce($1::jsonb ->> owner_group, 'all') FROM requests
WHERE id = request_id AND vo <> coalesce($1::jsonb ->> owner_group, 'all')
