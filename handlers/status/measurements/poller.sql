-- name: subjects
SELECT name, element, element_type, bool_or(has_downtimes) {in_scope} AND name > $8
GROUP BY name, element, element_type ORDER BY name, element LIMIT $9

-- name: subject
SELECT name, element, element_type, bool_or(has_downtimes) {in_scope} AND name = $8
GROUP BY name, element, element_type

-- name: note
INSERT INTO status_sources AS known (name, last_success, last_failure, error, elements)
VALUES ($1, $2, $3, $4, $5)
ON CONFLICT (name) DO UPDATE SET
    last_success = coalesce($2, known.last_success), last_failure = coalesce($3, known.last_failure),
    error = $4, elements = CASE WHEN $2 IS NULL THEN known.elements ELSE $5 END

-- name: states
SELECT * FROM status_sources
