-- name: vertices
SELECT properties, datasource, expires FROM vertices

-- name: edges
SELECT source, label, target, datasource FROM edges

-- name: datasources
SELECT name, listing, spoiled, complete FROM datasources

-- name: listings
SELECT datasource, keys FROM snapshot_listings

-- name: alarms
SELECT vertex, id, type, name, target, severity, template, cause FROM alarms WHERE cleared IS NULL

-- name: last_alarm
SELECT greatest((SELECT max(id) FROM alarms), (SELECT last_id FROM forgotten_alarms), 0)

-- name: links
SELECT cause.vertex, effect.vertex, cause.id, effect.id
FROM alarm_links
JOIN alarms AS cause ON cause.id = alarm_links.source AND cause.cleared IS NULL
JOIN alarms AS effect ON effect.id = alarm_links.target AND effect.cleared IS NULL

-- name: states
SELECT vertex, state, template, cause, outranked FROM deduced_states

-- name: working
SELECT digest FROM working_conditions

-- name: actions
SELECT key, call FROM scenario_actions
