-- name: append
INSERT INTO element_history
    (time, name, element, status_type, vo, previous_status, status, reason, token_owner, cause)
SELECT $10, * FROM unnest(
    $1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::text[],
    $9::bigint[]
)

-- name: purge_history
DELETE FROM element_history WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM element_history WHERE time < $1 LIMIT $2
))
