-- name: silences
SELECT match FROM silences WHERE ends_at > $1

-- name: hold
INSERT INTO pending_notices (action, site, due, notice, cause)
SELECT * FROM unnest($1::text[], $2::text[], $3::timestamptz[], $4::bytea[], $5::bigint[])

-- name: next_due
SELECT min(due) FROM pending_notices

-- name: take_digests
-- A digest leaves when its oldest notice is due, and takes the younger ones along.
WITH taken AS (
    DELETE FROM pending_notices WHERE id = ANY (ARRAY(
        SELECT id FROM pending_notices
        WHERE (action, site) IN (SELECT action, site FROM pending_notices WHERE due <= $1)
        ORDER BY action, site, id LIMIT $2 FOR UPDATE
    ))
    RETURNING *
)
SELECT action, site, notice, cause FROM taken ORDER BY action, site, id
