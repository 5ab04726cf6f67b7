-- name: filtered
-- A fragment for the two statements below.
FROM elements
WHERE ($1::text IS NULL OR name = $1) AND ($2::text IS NULL OR strpos(lower(name COLLATE "default"), lower($2)) > 0)
    AND ($3::text[] IS NULL OR status = ANY ($3)) AND ($4::text IS NULL OR element = $4)
    AND ($5::text IS NULL OR lower(element_type) = lower($5))
    AND ($6::text IS NULL OR lower(status_type COLLATE "default") = lower($6))
    AND ($7::text IS NULL OR vo = $7)
    AND ($8::text IS NULL OR site = $8 OR ($8 = '' AND site IS NULL))
    AND ($9::text IS NULL OR token_owner = $9)
    AND ($10::boolean IS NULL OR (token_owner <> 'rs_svc') = $10)
    AND ($11::boolean IS NULL OR ($11 AND withheld_by IS NOT NULL) OR (NOT $11 AND withheld_by IS NULL))
    AND ($12::boolean IS NULL OR (shadow_status IS NOT NULL) = $12)

-- name: page
SELECT * {filtered} AND (name, element, status_type, vo) > ($13, $14, $15, $16)
ORDER BY name, element, status_type, vo LIMIT $17

-- name: count
SELECT count(*) {filtered}

-- name: plan_for_the_values
-- Which filters are set decides which index serves.
SET LOCAL plan_cache_mode = force_custom_plan

-- name: everything
SELECT * FROM elements ORDER BY name, element, status_type, vo

-- name: by_status
SELECT status, count(*) FROM elements GROUP BY status

-- name: withheld_by_status
SELECT status, count(*) FROM elements WHERE withheld_by IS NOT NULL GROUP BY status

-- name: overview
SELECT CASE WHEN element = 'Site' THEN name ELSE site END AS site, element = 'Site' AS own,
       status, count(*)
FROM elements WHERE element <> 'Site' OR vo = 'all' GROUP BY 1, 2, 3 ORDER BY 1

-- name: in_history
FROM element_history
WHERE ($1::text IS NULL OR name = $1) AND ($2::text IS NULL OR lower(status_type) = lower($2))
    AND ($3::timestamptz IS NULL OR time >= $3) AND ($4::timestamptz IS NULL OR time < $4)

-- name: history
SELECT * {in_history} AND ($5::timestamptz IS NULL OR (time, id) < ($5, $6))
ORDER BY time DESC, id DESC LIMIT $7

-- name: history_count
SELECT count(*) {in_history}

-- name: with_downtimes
SELECT * FROM elements WHERE has_downtimes AND ($1::text IS NULL OR name = $1)
ORDER BY name, element, status_type, vo
