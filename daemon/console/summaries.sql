-- name: join_in_bulk
-- The overview joins whole sets. Straight after an alarm storm the statistics still call those sets
-- tiny, and the nested loops that PostgreSQL would then choose take quadratic time.
SET LOCAL enable_nestloop = off

-- name: sites
-- An element counts once, under the most restrictive status of its rows. $1 lists the statuses.
SELECT site, own, ($1::text[])[rank] AS status, count(*)
FROM (
    SELECT min(CASE WHEN element = 'Site' THEN name ELSE site END) AS site,
           element = 'Site' AS own, min(array_position($1, status)) AS rank
    FROM elements GROUP BY name, element
) AS worst
GROUP BY site, own, rank

-- name: unusable
SELECT name, status, min(date_effective) AS since, min(reason) AS reason,
       array_agg(DISTINCT status_type) AS "statusTypes"
FROM elements WHERE status IN ('Error', 'Banned', 'Probing')
GROUP BY name, status ORDER BY since DESC, name LIMIT $1

-- name: withheld
SELECT name, min(withheld_by) AS cap, count(*) OVER () AS total
FROM elements WHERE withheld_by IS NOT NULL GROUP BY name ORDER BY name LIMIT $1

-- name: alarm_kinds
SELECT type, severity, count(*) FROM alarms WHERE cleared IS NULL GROUP BY type, severity

-- name: alarms
-- Root causes first, then by the rank that $1, $2 and $3 give each type and severity.
WITH causal AS (
    SELECT source, alarm_links.target FROM alarm_links
    JOIN alarms AS cause ON cause.id = source AND cause.cleared IS NULL
    JOIN alarms AS effect ON effect.id = alarm_links.target AND effect.cleared IS NULL
), roots AS (
    SELECT source AS id, count(*) AS effects FROM causal
    WHERE NOT EXISTS (SELECT FROM causal AS above WHERE above.target = causal.source)
    GROUP BY source
)
SELECT id, name, target, type, severity, raised, coalesce(effects, 0) AS effects
FROM alarms
JOIN unnest($1::text[], $2::text[], $3::integer[]) AS kinds (type, severity, rank)
    USING (type, severity)
LEFT JOIN roots USING (id)
WHERE cleared IS NULL ORDER BY effects DESC, rank, id DESC LIMIT $4

-- name: request_counts
SELECT count(*) AS open,
       count(*) FILTER (WHERE held.request_id IS NOT NULL) AS held,
       count(*) FILTER (WHERE held.request_id IS NULL AND error IS NOT NULL) AS failing,
       (SELECT count(*) FROM requests WHERE status = 'Failed') AS failed
FROM requests LEFT JOIN (SELECT DISTINCT request_id FROM request_holds) AS held ON request_id = id
WHERE status IN ('Waiting', 'Assigned', 'Scheduled')

-- name: holds
SELECT storage, count(DISTINCT request_id) AS requests FROM request_holds
GROUP BY storage ORDER BY requests DESC, storage LIMIT $1

-- name: rejected
SELECT count(*) FROM rejected

-- name: search
-- $2 is the text $1 as a pattern. An exact name comes first, however many others contain it.
(SELECT 'element' AS kind, name, name AS key, min(element_type) AS note FROM elements
 WHERE name ILIKE $2 GROUP BY name ORDER BY name <> $1, name LIMIT $3)
UNION ALL
(SELECT DISTINCT 'site', site, site, '' FROM elements AS member
 WHERE site ILIKE $2 AND NOT EXISTS (SELECT FROM elements WHERE name = member.site)
 ORDER BY site LIMIT $3)
UNION ALL
(SELECT 'request', name, id::text AS key, status FROM requests
 WHERE name ILIKE $2 OR id::text = $1 ORDER BY name <> $1, id DESC LIMIT $3)
UNION ALL
(SELECT 'alarm', name, id::text AS key, coalesce(target, '') FROM alarms
 WHERE cleared IS NULL AND (name ILIKE $2 OR vertex ILIKE $2) ORDER BY id DESC LIMIT $3)
UNION ALL
(SELECT 'resource', id, id, properties ->> 'type' FROM vertices
 WHERE id ILIKE $2 AND properties ->> 'category' = 'RESOURCE' ORDER BY id <> $1, id LIMIT $3)
UNION ALL
(SELECT 'pileup', name, name, '' FROM pileups
 WHERE name ILIKE $2 AND NOT removed ORDER BY name LIMIT $3)

-- name: search_files
-- The LFNs that begin with $1, found through the index.
SELECT 'file' AS kind, lfn AS name, lfn AS key, '' AS note FROM catalog_files
WHERE lfn >= $1 AND lfn < $1 || chr(1114111) ORDER BY lfn LIMIT $2

-- name: search_file_names
-- No index finds a part of an LFN, so only a small catalog is searched whole.
SELECT 'file' AS kind, lfn AS name, lfn AS key, '' AS note
FROM (SELECT lfn FROM catalog_files LIMIT 200000) AS files WHERE strpos(lfn, $1) > 0 LIMIT $2
