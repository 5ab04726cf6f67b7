-- name: all
SELECT name, last_success, last_failure, error, warning, listed FROM datasource_health

-- name: put
INSERT INTO datasource_health (name, last_success, last_failure, error, warning, listed)
VALUES ($1, $2, $3, $4, $5, $6)
ON CONFLICT (name) DO UPDATE
SET last_success = $2, last_failure = $3, error = $4, warning = $5, listed = $6
