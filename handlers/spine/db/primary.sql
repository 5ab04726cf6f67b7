-- name: set_up
-- Settings are made by a statement, because PgBouncer refuses or drops them as startup parameters.
SELECT pg_postmaster_start_time(), current_setting('transaction_read_only')::boolean,
    (SELECT count(set_config(key, value, false)) FROM jsonb_each_text($1))
