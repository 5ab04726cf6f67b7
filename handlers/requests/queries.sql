-- name: page
-- A request that starts beyond the page's size comes without its document, and ends the page.
-- The first sum uses compressed sizes, so that few documents are unpacked only to be measured.
WITH chosen AS (
    SELECT * FROM requests WHERE {conditions} ORDER BY id {direction} LIMIT {limit}
), near AS (
    SELECT *, sum(pg_column_size(document)) OVER (ORDER BY id {direction})
        - pg_column_size(document) < {most_bytes} AS may_fit
    FROM chosen
), measured AS (
    SELECT *, CASE WHEN may_fit THEN octet_length(document::text) ELSE 0 END AS bytes FROM near
), placed AS (
    SELECT *, sum(bytes) OVER (ORDER BY id {direction}) - bytes < {most_bytes} AND may_fit AS fits
    FROM measured
)
SELECT id, origin, resumed_by, status, error, updated_at, due, memory, failures, retried_at,
    CASE WHEN fits THEN document END AS document,
    ARRAY(SELECT state FROM request_progress WHERE request_id = id AND fits) AS progress
FROM placed ORDER BY id {direction}

-- name: rows
SELECT id, name, owner, owner_group, job_id, status, type, error, updated_at,
    string_to_array(storages, ',') AS storages,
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
