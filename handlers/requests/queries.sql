-- name: page
SELECT *, ARRAY(SELECT state FROM request_progress WHERE request_id = id) AS progress
FROM requests WHERE {conditions} ORDER BY id {direction} LIMIT {limit}

-- name: rows
SELECT id, name, owner, owner_group, job_id, status, type, error, updated_at,
    ARRAY(SELECT DISTINCT storage FROM request_holds WHERE request_id = id) AS held_by
FROM requests WHERE {conditions} ORDER BY id {direction} LIMIT {limit}

-- name: count
SELECT count(*) FROM requests WHERE {conditions}

-- name: count_by_type
SELECT status, type, count(*) FROM requests GROUP BY status, type ORDER BY type

-- name: count_held
-- The row without a storage counts all together.
SELECT storage, count(DISTINCT request_id) FROM request_holds
GROUP BY ROLLUP (storage) ORDER BY storage
