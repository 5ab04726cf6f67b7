-- name: statuses
-- A VO's own row comes after the row for everybody, and so replaces it.
SELECT name, status_type, status, reason, cause, withheld_by IS NOT NULL, configured
FROM elements
WHERE name = ANY ($1::text[]) AND element = 'Resource' AND element_type = 'StorageElement'
    AND vo IN ('all', $2)
ORDER BY vo <> 'all', status_type <> 'all'
