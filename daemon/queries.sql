-- name: entries
SELECT id, at AS time, actor, action, reason FROM audit
WHERE ($1::text IS NULL OR actor = $1)
  AND ($2::timestamptz IS NULL OR at >= $2)
  AND ($3::text IS NULL OR strpos(lower(action || ' ' || reason), lower($3)) > 0)
