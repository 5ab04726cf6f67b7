-- name: add
INSERT INTO doubted_copies (token, until, lfn, storage)
SELECT DISTINCT $1::uuid, $2::timestamptz, * FROM unnest($3::text[], $4::text[])
ON CONFLICT (token, lfn, storage) DO UPDATE SET until = excluded.until

-- name: end
UPDATE doubted_copies SET until = least(until, $2) WHERE token = $1

-- name: of_files
SELECT lfn, storage, token FROM doubted_copies WHERE lfn = ANY ($1::text[]) AND until > $2

-- name: purge
DELETE FROM doubted_copies WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM doubted_copies WHERE until < $1 LIMIT $2
))
