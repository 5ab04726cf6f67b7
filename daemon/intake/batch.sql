-- name: first_answers
SELECT message_id, answer FROM seen_messages WHERE queue = $1 AND message_id = ANY ($2::text[])

-- name: mark_seen
INSERT INTO seen_messages (queue, at, message_id, answer)
SELECT $1, $2, * FROM unnest($3::text[], $4::bytea[]) ORDER BY 3
