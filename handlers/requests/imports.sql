-- name: one_import_at_a_time
SELECT pg_advisory_xact_lock(hashtextextended('gridwarden request imports', 0))

-- name: reserve_ids
-- The sequence moves only by half a gap or more. A shorter move could be overtaken by a
-- concurrent nextval, and would then set the sequence back.
SELECT setval('requests_id_seq', $1::bigint + $2::bigint) FROM requests_id_seq
WHERE last_value < $1::bigint + $2::bigint / 2

-- name: lock_present
SELECT id FROM requests WHERE id = ANY ($1::bigint[]) ORDER BY id FOR UPDATE
