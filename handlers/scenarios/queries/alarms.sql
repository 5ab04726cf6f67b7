-- name: counts
SELECT type, severity, template IS NOT NULL AS deduced, count(*)
FROM alarms WHERE cleared IS NULL GROUP BY 1, 2, 3

-- name: is_on
-- A test, with `$` for the vertex. A reported alarm may be on more vertices than its row names.
(target = $ OR id = ANY (ARRAY (
    SELECT id FROM edges JOIN alarms ON vertex = source AND cleared IS NULL AND template IS NULL
    WHERE edges.target = $ AND label = 'on'
)))

-- name: unplaced
-- The caller adds conditions. OFFSET 0 keeps the test an index lookup for each alarm.
SELECT alarms.*, (SELECT report FROM alarm_reports WHERE alarm_reports.id = vertex) AS report
FROM alarms
WHERE cleared IS NULL AND template IS NULL AND NOT EXISTS (
    SELECT FROM edges JOIN vertices ON vertices.id = edges.target
    WHERE source = vertex AND label = 'on' OFFSET 0
)

-- name: details
-- The caller defines `latest`.
SELECT latest.*, coalesce(own.properties, '{}') AS properties,
    target.properties ->> 'type' AS target_type,
    target.properties ->> 'project_id' AS target_project
FROM latest
LEFT JOIN vertices AS own ON own.id = vertex AND cleared IS NULL AND template IS NULL
LEFT JOIN vertices AS target ON target.id = latest.target
ORDER BY latest.id DESC

-- name: numbered
SELECT * FROM alarms WHERE id = ANY ($1::bigint[]) ORDER BY id

-- name: active_called
-- By the id of its vertex, by NAME@TARGET or by name.
SELECT id FROM alarms
WHERE cleared IS NULL AND $1 IN (vertex, name, name || '@' || target) ORDER BY id LIMIT $2

-- name: latest_called
SELECT id FROM alarms WHERE $1 IN (vertex, name, name || '@' || target) ORDER BY id DESC LIMIT 1

-- name: links
-- Deduced links, and the `causes` edges that datasources report between active alarms.
WITH links AS NOT MATERIALIZED (
    SELECT source, target FROM alarm_links
    UNION ALL
    SELECT cause.id, effect.id
    FROM edges
    JOIN alarms AS cause
        ON cause.vertex = edges.source AND cause.cleared IS NULL AND cause.template IS NULL
    JOIN alarms AS effect
        ON effect.vertex = edges.target AND effect.cleared IS NULL AND effect.template IS NULL
    WHERE edges.label = 'causes'
)
SELECT source, target FROM links WHERE target = ANY ($1::bigint[])
UNION ALL
SELECT source, target FROM links WHERE source = ANY ($2::bigint[])
LIMIT $3

-- name: forget
WITH gone AS (
    SELECT array_agg(id) AS ids FROM (SELECT id FROM alarms WHERE cleared < $1 LIMIT $2) AS old
), unlinked AS (
    DELETE FROM alarm_links
    WHERE source = ANY ((SELECT ids FROM gone)::bigint[])
        OR target = ANY ((SELECT ids FROM gone)::bigint[])
), noted AS (
    INSERT INTO forgotten_alarms (last_id)
    SELECT max(id) FROM gone, unnest(ids) AS id HAVING count(*) > 0
    ON CONFLICT (singleton) DO UPDATE
    SET last_id = greatest(forgotten_alarms.last_id, excluded.last_id)
)
DELETE FROM alarms WHERE id = ANY ((SELECT ids FROM gone)::bigint[])
