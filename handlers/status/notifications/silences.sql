-- name: add
INSERT INTO silences (match, owner, reason, freezes, starts_at, ends_at)
VALUES ($1, $2, $3, $4, $5, $6)
RETURNING id, match, owner, reason, freezes AS "freeze", starts_at AS start, ends_at AS end

-- name: end
UPDATE silences SET ends_at = $2 WHERE id = $1 AND ends_at > $2 RETURNING freezes

-- name: page
SELECT id, match, owner, reason, freezes AS "freeze", starts_at AS start, ends_at AS end
FROM silences
WHERE ($1::timestamptz IS NULL OR ends_at > $1) AND id > $2 ORDER BY id LIMIT $3

-- name: count
SELECT count(*) FROM silences WHERE $1::timestamptz IS NULL OR ends_at > $1

-- name: purge
DELETE FROM silences WHERE id IN (SELECT id FROM silences WHERE ends_at < $1 LIMIT $2)
