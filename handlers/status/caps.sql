-- name: lock
-- Whoever is about to ban under a cap counts alone.
SELECT pg_advisory_xact_lock(hashtextextended('gridwarden ban caps', 0))

-- name: in_group
FROM elements
WHERE ($1::text IS NULL OR element ~ $1) AND ($2::text IS NULL OR element_type ~ $2)
    AND ($3::text IS NULL OR name ~ $3) AND ($4::text IS NULL OR status_type ~ $4)
    AND ($5::text IS NULL OR vo ~ $5) AND ($6::text IS NULL OR coalesce(site, '') ~ $6)
    AND ($7::text IS NULL OR site = $7 OR (site IS NULL AND $7 = ''))

-- name: banned
-- An element on its way back through Probing keeps its place, since it may be banned again.
SELECT DISTINCT name {in_group}
    AND status IN ('Error', 'Banned', 'Probing') AND gated AND token_owner = 'rs_svc'

-- name: size
SELECT count(*) FROM (SELECT DISTINCT name {in_group} ORDER BY name LIMIT $8) AS enough

-- name: is_withholding
SELECT EXISTS (SELECT {in_group} AND withheld_by = $8)

-- name: withheld_names
SELECT DISTINCT name FROM elements
WHERE withheld_by IS NOT NULL AND ($1::text IS NULL OR withheld_by = $1)
    AND ($2::text[] IS NULL OR name = ANY ($2))

-- name: reconsider
UPDATE elements SET inspect_at = $1, wake_at = $1
WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM elements WHERE withheld_by IS NOT NULL AND inspect_at > $1
    FOR UPDATE SKIP LOCKED
))
