-- name: relay
INSERT INTO relayed_messages (queue, body, origin, message_id, fault, parent)
VALUES ($1, $2, $3, $4, $5, $6)

-- name: any_relayed
SELECT EXISTS (SELECT FROM relayed_messages WHERE queue = $1)

-- name: take_relayed
-- The oldest ones, up to and including the one that fills the batch.
WITH oldest AS (
    SELECT id, sum(length(body)) OVER (ORDER BY id) - length(body) AS bytes_before
    FROM relayed_messages WHERE queue = $1 ORDER BY id LIMIT 500
), taken AS (
    DELETE FROM relayed_messages WHERE id IN (SELECT id FROM oldest WHERE bytes_before < $2)
    RETURNING *
)
SELECT body, origin, message_id, fault, parent FROM taken ORDER BY id
