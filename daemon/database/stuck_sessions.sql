-- name: end
-- Sending a large result may take as long as any command. Sessions of other roles show no state.
WITH ended AS (
    SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = current_setting('application_name')
        AND state = 'active'
        AND now() - state_change > CASE wait_event
            WHEN 'ClientRead' THEN $1::interval
            WHEN 'ClientWrite' THEN $2::interval
        END
)
SELECT current_setting('transaction_read_only')::boolean, ARRAY(SELECT pid FROM ended)
