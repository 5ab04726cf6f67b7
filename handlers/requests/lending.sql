-- name: is_lent
SELECT EXISTS (SELECT FROM requests WHERE id = $1 AND lease = $2)

-- name: lock_due
SELECT id FROM requests WHERE stage = 'ready' AND type = ANY ($1::text[]) AND status = 'Waiting'
ORDER BY due, id LIMIT $2 FOR UPDATE SKIP LOCKED

-- name: lend
-- A request is ready once its lease has run out, so the lease lasts at least until it is due.
UPDATE requests
SET stage = 'leased', status = 'Assigned', lease = $2, due = coalesce(due, $4),
    leased_until = clock_timestamp() + greatest($3::interval, due - $4::timestamptz)
WHERE id = ANY ($1::bigint[])
