-- name: next_due
SELECT min(wake_at) FROM elements

-- name: due_names
SELECT name FROM elements WHERE wake_at <= $1 ORDER BY wake_at LIMIT $2
