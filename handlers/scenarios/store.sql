-- name: lock
LOCK TABLE templates IN EXCLUSIVE MODE

-- name: stored
SELECT name, text, parameters, shadow FROM templates ORDER BY position

-- name: put
INSERT INTO templates (name, text, parameters, shadow) VALUES ($1, $2, $3, $4)
ON CONFLICT (name) DO UPDATE
SET text = excluded.text, parameters = excluded.parameters, shadow = excluded.shadow,
    position = DEFAULT

-- name: delete
DELETE FROM templates WHERE name = $1

-- name: suspensions
SELECT digest, reason FROM suspended_templates

-- name: resume
-- A null digest resumes every suspended template.
DELETE FROM suspended_templates WHERE $1::text IS NULL OR digest = $1

-- name: awaited
SELECT unnest($1::text[]) EXCEPT SELECT name FROM datasources WHERE complete
