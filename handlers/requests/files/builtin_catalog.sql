-- name: look_up
SELECT * FROM catalog_files WHERE lfn = ANY ($1::text[])

-- name: files_on
SELECT * FROM catalog_files WHERE lfn > $2 AND replicas ? $1 ORDER BY lfn LIMIT $3

-- name: add_files
-- Leaves out each file whose LFN or GUID is taken.
INSERT INTO catalog_files (lfn, size, checksum_type, checksum, guid, replicas)
SELECT new->>0, (new->>1)::bigint, new->>2, new->>3, new->>4, jsonb_build_object(new->>5, new->6)
FROM jsonb_array_elements($1) AS new
ON CONFLICT DO NOTHING
RETURNING lfn

-- name: lock
SELECT * FROM catalog_files WHERE lfn = ANY ($1::text[]) ORDER BY lfn FOR UPDATE

-- name: find_guids
SELECT guid, lfn FROM catalog_files WHERE guid = ANY ($1::text[])

-- name: add_replicas
UPDATE catalog_files SET replicas = replicas || added.places, size = coalesce(size, added.bytes)
FROM (
    SELECT lfn, jsonb_object_agg(storage, pfn) AS places, max(size) AS bytes
    FROM unnest($1::text[], $2::bigint[], $3::text[], $4::text[]) AS new (lfn, size, storage, pfn)
    GROUP BY lfn
) AS added
WHERE catalog_files.lfn = added.lfn AND catalog_files.lfn = ANY ($1)

-- name: unregister
UPDATE catalog_files SET replicas = replicas - going.storages
FROM (
    SELECT lfn, array_agg(storage) AS storages
    FROM unnest($1::text[], $2::text[]) AS replica (lfn, storage) GROUP BY lfn
) AS going
WHERE catalog_files.lfn = going.lfn AND catalog_files.lfn = ANY (ARRAY(
    SELECT lfn FROM catalog_files WHERE lfn = ANY ($1) ORDER BY lfn FOR UPDATE
))

-- name: forget
DELETE FROM catalog_files WHERE replicas = '{}' AND lfn = ANY (ARRAY(
    SELECT lfn FROM catalog_files WHERE lfn = ANY ($1::text[]) ORDER BY lfn FOR UPDATE
))
