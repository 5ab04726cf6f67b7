-- name: current
SELECT since, actor AS by, reason FROM pause

-- name: pause
INSERT INTO pause (since, actor, reason) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING true

-- name: resume
DELETE FROM pause RETURNING true
