-- name: is_lent
SELECT EXISTS (SELECT FROM requests WHERE id = $1 AND lease = $2)

-- name: lock_due
SELECT id FROM requests WHERE stage = 'ready' AND type = ANY ($1::text[]) AND status = 'Waiting'
ORDER BY due, id LIMIT $2 FOR UPDATE SKIP LOCKED
