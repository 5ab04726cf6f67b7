-- name: vertices
-- The caller adds the conditions.
SELECT id, properties, datasource, deduced_states.state,
    EXISTS (SELECT FROM scenario_actions WHERE key = 'mark_down ' || id) AS marked_down
FROM vertices LEFT JOIN deduced_states ON deduced_states.vertex = id

-- name: count
SELECT count(*) FROM vertices LEFT JOIN deduced_states ON deduced_states.vertex = id

-- name: neighbours
(SELECT target FROM edges WHERE source = ANY ($1::text[]) AND $2 <> 'in' LIMIT $3)
UNION ALL
(SELECT source FROM edges WHERE target = ANY ($1::text[]) AND $2 <> 'out' LIMIT $3)

-- name: edges_among
SELECT source, label, target FROM edges
WHERE source = ANY ($1::text[]) AND target IN (SELECT unnest($1::text[]))
ORDER BY source, label, target

-- name: alarms_on
-- A reported alarm may be on several vertices, and then has a row for each.
SELECT id, vertex, type, name, target, severity, template FROM alarms
WHERE cleared IS NULL AND target = ANY ($1::text[])
UNION
SELECT id, vertex, type, name, edges.target, severity, template
FROM edges JOIN alarms ON vertex = source AND cleared IS NULL AND template IS NULL
WHERE edges.target = ANY ($1::text[]) AND label = 'on'
ORDER BY id, target LIMIT $2
