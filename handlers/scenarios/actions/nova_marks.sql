-- name: wanted
SELECT call, properties ->> 'type' AS type, datasource
FROM scenario_actions LEFT JOIN vertices ON vertices.id = $1
WHERE key = 'mark_down ' || $1 AND NOT (call -> 'shadow')::boolean

-- name: held
SELECT type, datasource, made FROM nova_marks WHERE vertex = $1

-- name: all
-- The vertices that are wanted down and have no mark in Nova, and the other way round.
SELECT coalesce(vertex, call ->> 'target'), coalesce(wanted.cause, nova_marks.cause)
FROM (SELECT * FROM scenario_actions WHERE starts_with(key, 'mark_down ')) AS wanted
FULL JOIN nova_marks ON vertex = call ->> 'target'
WHERE key IS NULL OR made IS NOT TRUE

-- name: lock
LOCK TABLE nova_marks IN EXCLUSIVE MODE

-- name: reserve
INSERT INTO nova_marks (vertex, type, datasource, cause)
SELECT $1, $2, $3, $4
WHERE (SELECT count(*) FROM nova_marks WHERE type = $2 AND datasource = $3) < $5
RETURNING true

-- name: made
UPDATE nova_marks SET made = true WHERE vertex = $1

-- name: drop
DELETE FROM nova_marks WHERE vertex = $1
