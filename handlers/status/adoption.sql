-- name: note_rules
-- Returns a row only if the rules differ from those noted before.
INSERT INTO status_rules (digest) VALUES ($1)
ON CONFLICT (singleton) DO UPDATE SET digest = excluded.digest
WHERE status_rules.digest <> excluded.digest
RETURNING xmax <> 0 AS replaced
