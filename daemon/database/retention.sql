-- name: message_ids
DELETE FROM seen_messages
WHERE ctid = ANY (ARRAY(SELECT ctid FROM seen_messages WHERE at < $1 LIMIT $2))

-- name: rejected
DELETE FROM rejected WHERE id = ANY (ARRAY(SELECT id FROM rejected WHERE at < $1 LIMIT $2))

-- name: causes
DELETE FROM causes WHERE id = ANY (ARRAY(SELECT id FROM causes WHERE at < $1 LIMIT $2))

-- name: audit
DELETE FROM audit WHERE id = ANY (ARRAY(SELECT id FROM audit WHERE at < $1 LIMIT $2))

-- name: undelivered_events
DELETE FROM outbox
WHERE id = ANY (ARRAY(SELECT id FROM outbox ORDER BY id LIMIT $2)) AND at < $1

-- name: try_lock
SELECT pg_try_advisory_xact_lock(hashtext('gridwarden.retention'))
