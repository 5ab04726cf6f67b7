-- name: select
SELECT {columns} FROM ({table}) AS chosen WHERE {conditions} {order} LIMIT $3

-- name: present
-- A fragment for `select`, as is `history`.
SELECT name, status_type, vo, element_type, reason, date_effective, last_check_time, token_owner,
    CASE status WHEN 'Unknown' THEN $2 ELSE status END AS status,
    coalesce(token_expiration, '9999-12-31 23:59:59+00') AS token_expiration
FROM elements WHERE element = $1

-- name: history
SELECT id, name, status_type, vo, coalesce(element_type, '') AS element_type, past.reason,
    time AS date_effective, time AS last_check_time, past.token_owner,
    CASE past.status WHEN 'Unknown' THEN $2 ELSE past.status END AS status,
    timestamptz '9999-12-31 23:59:59+00' AS token_expiration
FROM (SELECT * FROM element_history WHERE element = $1) AS past
LEFT JOIN (SELECT name, status_type, vo, element_type FROM elements WHERE element = $1) AS present
    USING (name, status_type, vo)

-- name: version
-- The newest entry alone would miss a transaction that began earlier and committed later.
SELECT coalesce(sum(id), 0)::bigint
FROM (SELECT id FROM element_history ORDER BY time DESC, id DESC LIMIT 64) AS latest
