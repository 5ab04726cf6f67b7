-- name: latest
SELECT * FROM (
    SELECT DISTINCT ON (kind, aspect) * FROM causes
    WHERE hashtextextended(subject, 0) = hashtextextended($1, 0) AND subject = $1
      AND ($2::timestamptz IS NULL OR at <= $2) AND ($4::text IS NULL OR aspect = $4)
    ORDER BY kind, aspect, at DESC, id DESC
) AS latest
ORDER BY at DESC, id DESC LIMIT $3

-- name: by_id
SELECT * FROM causes WHERE id = ANY ($1::bigint[])
