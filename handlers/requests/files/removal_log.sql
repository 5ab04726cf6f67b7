-- name: begin
INSERT INTO unfinished_removals (lfn, token, undo)
SELECT * FROM unnest($1::text[], $2::uuid[], $3::bytea[])

-- name: of_files
SELECT lfn, undo, undone FROM unfinished_removals WHERE lfn = ANY ($1::text[])

-- name: mark_undone
UPDATE unfinished_removals SET undone = true WHERE lfn = $1 AND token = $2

-- name: end
DELETE FROM unfinished_removals WHERE lfn = ANY ($1::text[]) AND token = ANY ($2::uuid[])
