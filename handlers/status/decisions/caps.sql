-- name: lock
-- Whoever is about to take or free a place under a cap does so alone.
SELECT pg_advisory_xact_lock(hashtextextended('gridwarden ban caps', 0))

-- name: banned
-- An element on its way back through Probing keeps its place, since it may be banned again.
-- What an operator has closed takes no place.
SELECT DISTINCT name, site {in_scope}
    AND status IN ('Error', 'Banned', 'Probing') AND (gated OR status = 'Error')
    AND token_owner = 'rs_svc' AND memory ->> 'closed_by' IS NULL

-- name: size
SELECT count(*) FROM (SELECT DISTINCT name {in_scope} ORDER BY name LIMIT $8) AS enough

-- name: site_sizes
SELECT coalesce(site, ''), count(DISTINCT name) {in_scope} GROUP BY 1

-- name: withholding_sites
SELECT DISTINCT site {in_scope} AND withheld_by = $8

-- name: withheld_names
SELECT DISTINCT name FROM elements
WHERE withheld_by IS NOT NULL AND ($1::text IS NULL OR withheld_by = $1)
    AND ($2::text[] IS NULL OR name = ANY ($2))

-- name: reconsider
-- Wakes up to $4 rows that the cap $2 withholds at the site $3. Null stands for all.
UPDATE elements SET inspect_at = $1, wake_at = $1
WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM elements
    WHERE withheld_by IS NOT NULL AND inspect_at > $1
        AND ($2::text IS NULL OR withheld_by = $2) AND ($3::text IS NULL OR coalesce(site, '') = $3)
    ORDER BY name LIMIT $4 FOR UPDATE SKIP LOCKED
))
