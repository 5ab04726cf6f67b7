-- name: next_due
SELECT least(
    (SELECT min(due) FROM requests WHERE stage = 'asleep'),
    (SELECT due FROM requests WHERE stage = 'ready' AND type = ANY ($1::text[]) ORDER BY type LIMIT 1)
)

-- name: rouse
-- Makes ready what has fallen due, and what an executor took and never gave back.
UPDATE requests
SET stage = 'ready', lease = NULL, leased_until = NULL,
    status = CASE status WHEN 'Assigned' THEN 'Waiting' ELSE status END
WHERE id = ANY (
    ARRAY(
        SELECT id FROM requests WHERE stage = 'asleep' AND due <= $1
        ORDER BY due LIMIT 2000 FOR UPDATE SKIP LOCKED
    ) || ARRAY(
        SELECT id FROM requests WHERE stage = 'leased' AND leased_until <= now()
        ORDER BY leased_until LIMIT 2000 FOR UPDATE SKIP LOCKED
    )
)

-- name: ready_lanes
-- For each type, up to $3 lanes after its last one, and as many from the start. It hops from lane
-- to lane along the index, so the length of a lane costs nothing.
WITH RECURSIVE types AS (
    (SELECT type FROM requests WHERE stage = 'ready' ORDER BY type LIMIT 1)
    UNION ALL
    SELECT next.type FROM types, LATERAL (
        SELECT type FROM requests WHERE stage = 'ready' AND type > types.type ORDER BY type LIMIT 1
    ) AS next
), lanes AS (
    SELECT type, start.lane, start.round, 0 AS hops
    FROM types, LATERAL (
        VALUES (($2::bigint[])[array_position($1::text[], type)], 0), (-1, 1)
    ) AS start (lane, round)
    UNION ALL
    SELECT lanes.type, next.lane, round, hops + 1 FROM lanes, LATERAL (
        SELECT lane FROM requests WHERE stage = 'ready' AND type = lanes.type AND lane > lanes.lane
        ORDER BY lane LIMIT 1
    ) AS next
    WHERE hops < $3
)
SELECT type, lane FROM lanes WHERE hops > 0 ORDER BY round, hops

-- name: lease
UPDATE requests
SET stage = 'leased', lease = $4, leased_until = clock_timestamp() + $5,
    status = CASE status WHEN 'Waiting' THEN 'Assigned' ELSE status END
WHERE id = ANY (ARRAY(
    SELECT head.id
    FROM unnest($1::text[], $2::bigint[], $3::int[]) AS share (type, lane, most), LATERAL (
        SELECT id FROM requests WHERE stage = 'ready' AND type = share.type AND lane = share.lane
        ORDER BY due, id LIMIT share.most FOR UPDATE SKIP LOCKED
    ) AS head
))
RETURNING *, ARRAY(SELECT state FROM request_progress WHERE request_id = id) AS progress

-- name: oldest_in_lanes
SELECT head.id FROM unnest($1::text[], $2::bigint[]) AS lanes (type, lane), LATERAL (
    SELECT id, due FROM requests
    WHERE stage = 'ready' AND type = lanes.type AND lane = lanes.lane AND status = 'Waiting'
    ORDER BY due, id LIMIT 1 FOR UPDATE SKIP LOCKED
) AS head
ORDER BY head.due, head.id LIMIT 1

-- name: oldest_named
SELECT id FROM requests
WHERE (id = $1 OR name = $2) AND name = coalesce($2, name) AND id = coalesce($1, id)
    AND type = coalesce($3, type) AND stage = 'ready' AND status = 'Waiting'
ORDER BY due, id LIMIT 1 FOR UPDATE SKIP LOCKED

-- name: assign
UPDATE requests
SET stage = 'leased', lease = $2, leased_until = clock_timestamp() + $3, status = 'Assigned'
WHERE id = $1

-- name: lock_leased
-- Of these requests, those that are still under these leases.
SELECT id, lease FROM requests
WHERE id = ANY ($1) AND (id, lease) IN (SELECT * FROM unnest($1::bigint[], $2::uuid[]))
ORDER BY id FOR NO KEY UPDATE

-- name: still_leased
SELECT id, lease FROM requests WHERE id = ANY ($1::bigint[]) AND lease IS NOT NULL

-- name: renew
UPDATE requests SET leased_until = clock_timestamp() + $2 WHERE id = ANY ($1::bigint[])

-- name: save_progress
INSERT INTO request_progress (request_id, operation_id, file_id, state)
SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::jsonb[])
ON CONFLICT (request_id, operation_id, file_id) DO UPDATE SET state = excluded.state

-- name: save_memory
UPDATE requests SET memory = $2 WHERE id = $1
