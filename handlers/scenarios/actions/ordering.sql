-- name: lock
-- Gives the lines that are not empty, and locks the first row of each. Without that lock, a call
-- could line up behind an undo that has just ended, and would never be released.
SELECT line FROM unnest($1::bytea[]) AS asked (line), LATERAL (
    SELECT FROM call_lines WHERE call_lines.line = asked.line ORDER BY position LIMIT 1 FOR UPDATE
) AS first_row

-- name: join
INSERT INTO call_lines (line, run, call, cause)
SELECT line, run, call, cause
FROM unnest($1::bytea[], $2::text[], $3::jsonb[], $4::bigint[])
    WITH ORDINALITY AS new (line, run, call, cause, place)
ORDER BY place

-- name: leave
DELETE FROM call_lines WHERE run = $1 AND call IS NULL

-- name: release
-- The calls that no longer have an undo before them.
WITH first_undo AS (
    SELECT min(position) AS position FROM call_lines WHERE line = $1 AND call IS NULL
), released AS (
    DELETE FROM call_lines
    WHERE line = $1
        AND position < (SELECT coalesce(position, 9223372036854775807) FROM first_undo)
    RETURNING *
)
SELECT call, cause FROM released ORDER BY position
