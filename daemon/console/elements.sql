-- name: page
-- An element is one line: its most restrictive row, with what any of its rows has. $1 lists the
-- statuses. The page carries the total, which a window counts before the limit applies.
WITH chosen AS (
    SELECT *, array_position($1::text[], status) AS rank,
           CASE WHEN element = 'Site' THEN name ELSE site END AS own_site
    FROM elements
    WHERE ($2::text IS NULL OR strpos(lower(name COLLATE "default"), lower($2)) > 0)
        AND ($3::text IS NULL OR element_type = $3)
), worst AS (
    SELECT name, element, min(rank) AS rank, min(own_site) AS site, min(element_type) AS type,
           max(date_effective) AS since, bool_or(withheld_by IS NOT NULL) AS withheld,
           min(nullif(token_owner, 'rs_svc')) AS holder
    FROM chosen WHERE $4::text IS NULL OR coalesce(own_site, '') = $4 GROUP BY name, element
), page AS (
    SELECT *, ($1)[rank] AS status, count(*) OVER () AS total FROM worst
    WHERE ($5::text[] IS NULL OR ($1)[rank] = ANY ($5)) AND (withheld OR NOT $6)
        AND (holder IS NOT NULL OR NOT $7) AND (element <> 'Site' OR NOT $8)
    ORDER BY {order}, name, element LIMIT $9 OFFSET $10
)
SELECT name, status, type, CASE WHEN element <> 'Site' THEN site END AS site, since, withheld,
       holder, total, detail.*
FROM page, LATERAL (
    SELECT (array_agg(reason ORDER BY withheld_by IS NULL, status <> page.status, length(reason) DESC))[1] AS reason,
           -- The status types in that status, unless all are.
           CASE WHEN NOT bool_and(status = page.status) AND rank < array_position($1, 'Active')
                THEN array_agg(DISTINCT status_type) FILTER (WHERE status = page.status) END AS "only"
    FROM elements WHERE name = page.name AND element = page.element
) AS detail
ORDER BY {order}, name, element

-- name: types
SELECT ARRAY(SELECT DISTINCT element_type FROM elements ORDER BY 1 LIMIT 100)
