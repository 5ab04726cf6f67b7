-- name: first_answers
SELECT message_id, answer FROM seen_messages WHERE queue = $1 AND message_id = ANY ($2::text[])

-- name: mark_seen
INSERT INTO seen_messages (queue, at, message_id, answer)
SELECT $3, $4, * FROM unnest($1::text[], $2::bytea[])
