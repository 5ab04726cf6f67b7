-- name: lock
-- One index look-up for each name, in the order given, whatever the table's statistics say.
-- With their number hidden from the planner, one plan serves every call.
SELECT found.* FROM unnest((SELECT $1::text[])) AS wanted (name), LATERAL (
    SELECT * FROM elements WHERE elements.name = wanted.name
    ORDER BY element, status_type, vo FOR UPDATE
) AS found

-- name: read
SELECT * FROM elements WHERE name = ANY ($1::text[]) ORDER BY name, element, status_type, vo

-- name: insert
-- One JSON text costs far less to encode than an array for each column.
INSERT INTO elements SELECT * FROM json_populate_recordset(NULL::elements, $1)
ON CONFLICT (name, element, status_type, vo)

-- name: or_skip
DO NOTHING

-- name: or_update
DO UPDATE SET
    element_type = excluded.element_type, site = excluded.site, status = excluded.status,
    reason = excluded.reason, date_effective = excluded.date_effective,
    last_check_time = excluded.last_check_time, token_owner = excluded.token_owner,
    token_expiration = excluded.token_expiration, gated = excluded.gated,
    withheld_by = excluded.withheld_by, shadow_status = excluded.shadow_status,
    configured = excluded.configured, has_downtimes = excluded.has_downtimes,
    inspect_at = excluded.inspect_at, wake_at = excluded.wake_at, cause = excluded.cause,
    measurements = excluded.measurements, memory = excluded.memory

-- name: delete
DELETE FROM elements
USING unnest($1::text[], $2::text[], $3::text[], $4::text[]) AS gone (name, element, status_type, vo)
WHERE (elements.name, elements.element, elements.status_type, elements.vo)
    = (gone.name, gone.element, gone.status_type, gone.vo)

-- name: members
-- One member of each site in each status, chosen as by `Row.speaks_for_site`.
SELECT site, status, member.name, member.cause
FROM unnest($1::text[]) AS sites (site), unnest($2::text[]) AS statuses (status), LATERAL (
    SELECT name, cause FROM elements
    WHERE elements.status = statuses.status AND elements.site = sites.site
        AND element = 'Resource' AND element_type <> 'FTS' AND vo = 'all'
    LIMIT 1
) AS member

-- name: closed_members
-- One member of each site that is out of use because the site was closed.
SELECT DISTINCT ON (site) site, name, cause FROM elements
WHERE status IN ('Error', 'Banned', 'Probing') AND site = ANY ($1::text[])
    AND strpos(memory::text, '"closed_by":"site"') > 0

-- name: member_names
-- Naming every status lets the index on status and site serve.
SELECT DISTINCT name FROM elements
WHERE status = ANY ($2::text[]) AND site = ANY ($1::text[]) AND element <> 'Site'

-- name: closing_sites
SELECT * FROM elements
WHERE name = ANY ($1::text[]) AND element = 'Site' AND (token_owner <> 'rs_svc' OR has_downtimes)

-- name: names_after
SELECT DISTINCT name FROM elements WHERE name > $1 ORDER BY name LIMIT $2

-- name: configured_names
SELECT DISTINCT name FROM elements WHERE configured

-- name: in_scope
-- A fragment for other statements. $1 to $7 come from `scope_filter`.
FROM elements
WHERE ($1::text IS NULL OR element ~ $1) AND ($2::text IS NULL OR element_type ~* $2)
    AND ($3::text IS NULL OR name ~ $3) AND ($4::text IS NULL OR status_type ~ $4)
    AND ($5::text IS NULL OR vo ~ $5) AND ($6::text IS NULL OR coalesce(site, '') ~ $6)
    AND ($7::text IS NULL OR site = $7 OR (site IS NULL AND $7 = ''))

-- name: begin_registering
SELECT pg_advisory_xact_lock_shared(hashtextextended('gridwarden registrations', 0))

-- name: await_registrations
-- Rolling back gives the lock up the moment it is granted.
SAVEPOINT barrier;
SELECT pg_advisory_xact_lock(hashtextextended('gridwarden registrations', 0));
ROLLBACK TO barrier;
RELEASE barrier

-- name: register_sites
SELECT pg_advisory_xact_lock(hashtextextended('gridwarden sites', 0))

-- name: decide_sites
SELECT pg_advisory_xact_lock_shared(hashtextextended('gridwarden sites', 0))

-- name: downtime_holders
-- Only a first sieve: the text may also be part of something else.
SELECT name, measurements FROM elements WHERE has_downtimes AND strpos(measurements::text, $1) > 0
