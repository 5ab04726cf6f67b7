-- name: troubled
-- $1 names the storages that have a section.
SELECT * FROM elements
WHERE status IN ('Error', 'Banned', 'Probing') OR withheld_by IS NOT NULL
    OR (configured AND name <> ALL ($1::text[]))
ORDER BY date_effective, name, status_type LIMIT $2
