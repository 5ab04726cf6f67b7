-- name: replace
-- What a row's earlier lists announced ends when the new list was made; the past stays as it was.
WITH changed AS (
    SELECT name, element, status_type, vo, to_timestamp(time) AS at, periods
    FROM json_to_recordset($1)
        AS new (name text, element text, status_type text, vo text, time float8, periods json)
), withdrawn AS (
    DELETE FROM outages USING changed
    WHERE (outages.name, outages.element, outages.status_type, outages.vo)
        = (changed.name, changed.element, changed.status_type, changed.vo) AND ends_at > at
    RETURNING outages.*, at
)
INSERT INTO outages
SELECT name, element, status_type, vo, starts_at, at FROM withdrawn WHERE starts_at < at
UNION ALL
SELECT name, element, status_type, vo, greatest(at, to_timestamp(start)), to_timestamp("end")
FROM changed, json_to_recordset(periods) AS period (start float8, "end" float8)
WHERE to_timestamp("end") > at

-- name: purge
DELETE FROM outages WHERE ctid = ANY (ARRAY(SELECT ctid FROM outages WHERE ends_at < $1 LIMIT $2))
