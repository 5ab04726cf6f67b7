-- name: every
-- With those that are removed but may still have rules. The oldest gets scarce quota first.
SELECT * FROM pileups ORDER BY id

-- name: visible
SELECT * FROM pileups
WHERE NOT removed AND name > $1
    AND ($2::text IS NULL OR name = $2)
    AND ($3::boolean IS NULL OR (wish->'active')::boolean = $3)
    AND ($4::text IS NULL OR wish->'expectedRSEs' ? $4 OR holding->'sites' ? $4)
ORDER BY name LIMIT $5

-- name: count_visible
SELECT count(*) FROM pileups
WHERE NOT removed
    AND ($1::text IS NULL OR name = $1)
    AND ($2::boolean IS NULL OR (wish->'active')::boolean = $2)
    AND ($3::text IS NULL OR wish->'expectedRSEs' ? $3 OR holding->'sites' ? $3)

-- name: named
SELECT * FROM pileups WHERE name = $1 AND NOT removed

-- name: lock
SELECT * FROM pileups WHERE name = $1 AND NOT removed FOR UPDATE

-- name: insert
-- A removed namesake gives way. The new id keeps a running cycle from writing to the new row.
INSERT INTO pileups (name, wish, holding, cause) VALUES ($1, $2, $3, $4)
ON CONFLICT (name) DO UPDATE
SET id = DEFAULT, wish = excluded.wish, holding = excluded.holding, cause = excluded.cause,
    removed = false
WHERE pileups.removed
RETURNING id

-- name: set_wish
UPDATE pileups SET wish = $2, removed = $3, cause = $4, revision = revision + 1 WHERE id = $1

-- name: set_holdings
UPDATE pileups SET holding = changed.holding::jsonb
FROM unnest($1::bigint[], $2::text[]) AS changed (id, holding)
WHERE pileups.id = changed.id
RETURNING pileups.*

-- name: forget
DELETE FROM pileups WHERE id = $1 AND revision = $2 RETURNING id

-- name: any_at
SELECT EXISTS (SELECT FROM pileups WHERE wish->'expectedRSEs' ?| $1 OR holding->'sites' ?| $1)

-- name: count_site_states
SELECT site.value->>'state', count(*) FROM pileups, jsonb_each(holding->'sites') AS site GROUP BY 1

-- name: set_last_cycle
INSERT INTO last_placement_cycle (report) VALUES ($1)
ON CONFLICT (singleton) DO UPDATE SET report = excluded.report

-- name: last_cycle
SELECT report FROM last_placement_cycle
