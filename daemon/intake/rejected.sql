-- name: page
SELECT id, at AS time, queue, message_id AS "messageId", reason,
       substring(body FOR 65536) AS body, length(body) AS size
FROM rejected WHERE ($1::text IS NULL OR queue = $1) AND id > $2
ORDER BY id LIMIT $3

-- name: count
SELECT count(*) FROM rejected WHERE $1::text IS NULL OR queue = $1

-- name: body
SELECT body FROM rejected WHERE id = $1

-- name: queue
SELECT queue FROM rejected WHERE id = $1

-- name: take
DELETE FROM rejected WHERE id = $1 RETURNING body, message_id
