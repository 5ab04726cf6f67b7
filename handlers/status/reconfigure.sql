-- name: note_rules
-- True only if other rules were noted before. A row that was inserted has no xmax.
INSERT INTO status_rules (digest) VALUES ($1)
ON CONFLICT (singleton) DO UPDATE SET digest = excluded.digest
WHERE status_rules.digest <> excluded.digest
RETURNING xmax <> 0 AS replaced
