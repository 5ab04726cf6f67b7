-- name: rows
-- $1 is a name, $2 a site. An element that was retired is found only by its name.
SELECT name, element, status_type, vo, element_type,
       CASE WHEN element = 'Site' THEN name ELSE site END AS site, status, reason, date_effective
FROM elements
WHERE ($1::text IS NULL OR name = $1)
    AND ($2::text IS NULL OR site = $2 OR (element = 'Site' AND name = $2))
UNION ALL
SELECT DISTINCT name, element, status_type, vo, '', NULL, NULL, NULL, NULL::timestamptz
FROM element_history
WHERE name = $1 AND $2 IS NULL AND NOT EXISTS (SELECT FROM elements WHERE name = $1)
ORDER BY 1, 2, 3, 4

-- name: changes
-- Of each row: the last change before $2, and all from then until $3.
SELECT name, element, status_type, vo, time, status, reason FROM (
    SELECT *, lead(time) OVER (PARTITION BY name, element, status_type, vo ORDER BY id) AS until
    FROM element_history WHERE name = ANY ($1::text[]) AND time < $3
) AS history
WHERE until IS NULL OR until > $2 ORDER BY id

-- name: outages
SELECT * FROM outages WHERE name = ANY ($1::text[]) AND ends_at > $2 AND starts_at < $3
