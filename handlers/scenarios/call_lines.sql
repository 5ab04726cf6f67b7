-- name: lock
-- Or a call could line up behind an undo that has just left, and never be let go.
SELECT pg_advisory_xact_lock(hashtext('gridwarden.call-lines'))

-- name: busy
SELECT line FROM unnest($1::bytea[]) AS asked (line)
WHERE EXISTS (SELECT FROM call_lines WHERE call_lines.line = asked.line)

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
