-- name: begin
INSERT INTO unfinished_removals (lfn, token, undo) VALUES ($1, $2, $3)

-- name: of_file
SELECT undo, undone FROM unfinished_removals WHERE lfn = $1

-- name: mark_undone
UPDATE unfinished_removals SET undone = true WHERE lfn = $1 AND token = $2

-- name: end
DELETE FROM unfinished_removals WHERE lfn = $1 AND token = $2
