-- name: survey
SELECT (SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND application_name LIKE 'gridwarden%'),
       (SELECT count(*) FROM pg_tables WHERE schemaname = current_schema()),
       to_regclass('migrations') IS NOT NULL AND to_regclass('pause') IS NOT NULL,
       quote_ident(current_schema())

-- name: pause
INSERT INTO pause (since, actor, reason)
VALUES (now(), 'restore', 'restored from a backup; requests that finished since will run again')
ON CONFLICT DO NOTHING
