-- name: new_ids
SELECT ARRAY(SELECT nextval('requests_id_seq') FROM generate_series(1, $1))

-- name: insert
INSERT INTO requests (
    id, name, owner, owner_group, job_id, status, error,
    updated_at, stage, type, lane, due, memory, document, storages, failures, origin
)
SELECT * FROM unnest(
    $1::bigint[], $2::text[], $3::text[], $4::text[], $5::bigint[], $6::text[], $7::text[],
    $8::timestamptz[], $9::text[], $10::text[], $11::bigint[], $12::timestamptz[], $13::jsonb[],
    $14::json[], $15::text[], $16::json[], $17::bigint[]
)

-- name: lock
SELECT FROM requests WHERE id = $1 FOR UPDATE

-- name: get
SELECT *, ARRAY(SELECT state FROM request_progress WHERE request_id = id) AS progress
FROM requests WHERE id = $1

-- name: update
-- Ends any lease, and with it the records that the new documents make redundant.
WITH progress AS (DELETE FROM request_progress WHERE request_id = ANY ($1)),
     holds AS (DELETE FROM request_holds WHERE request_id = ANY ($1))
UPDATE requests
SET name = new.name, owner = new.owner, owner_group = new.owner_group, job_id = new.job_id,
    status = new.status, error = new.error, updated_at = new.updated_at, stage = new.stage,
    type = new.type, lane = new.lane, due = new.due, memory = new.memory, document = new.document,
    storages = new.storages, failures = new.failures, retried_at = NULL,
    lease = NULL, leased_until = NULL
FROM unnest(
    $1::bigint[], $2::text[], $3::text[], $4::text[], $5::bigint[], $6::text[], $7::text[],
    $8::timestamptz[], $9::text[], $10::text[], $11::bigint[], $12::timestamptz[], $13::jsonb[],
    $14::json[], $15::text[], $16::json[]
) AS new (
    id, name, owner, owner_group, job_id, status, error,
    updated_at, stage, type, lane, due, memory, document, storages, failures
)
WHERE requests.id = new.id AND requests.id = ANY ($1)

-- name: mark_resumed
UPDATE requests SET resumed_by = $2 WHERE id = $1

-- name: delete
DELETE FROM requests WHERE id = $1

-- name: purge
DELETE FROM requests WHERE id = ANY (ARRAY(
    SELECT id FROM requests WHERE stage = 'finished' AND status = '{status}' AND updated_at < $1
    LIMIT $2 FOR UPDATE SKIP LOCKED
))
