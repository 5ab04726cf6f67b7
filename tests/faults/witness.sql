-- Triggers that keep the database's own account of a run, whatever the daemons believe.
-- Each daemon logs in under its own name.
CREATE SCHEMA witness;

CREATE TABLE witness.events (id text);

CREATE FUNCTION witness.event() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO witness.events VALUES (NEW.message_id);
    RETURN NULL;
END $$;

CREATE TRIGGER witness AFTER INSERT ON outbox FOR EACH ROW EXECUTE FUNCTION witness.event();

-- Who took a job or a request, and who wrote to it, in the order of their commits.
CREATE TABLE witness.deeds (
    position  bigint GENERATED ALWAYS AS IDENTITY,
    daemon    text DEFAULT session_user,
    verb      text,
    thing     text
);

CREATE INDEX ON witness.deeds (thing, position) WHERE verb = 'takes';

-- Arguments: the verb, the thing's name, and perhaps a column that completes the name.
CREATE FUNCTION witness.deed() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO witness.deeds (verb, thing)
    VALUES (TG_ARGV[0], TG_ARGV[1] || coalesce(to_jsonb(NEW) ->> TG_ARGV[2], ''));
    RETURN NULL;
END $$;

CREATE PROCEDURE witness.watch(name text, change text, condition text, arguments text)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(
        'CREATE CONSTRAINT TRIGGER %I AFTER %s INITIALLY DEFERRED FOR EACH ROW WHEN (%s) '
        'EXECUTE FUNCTION witness.deed(%s)', name, change, condition, arguments
    );
END $$;

CALL witness.watch('takes', 'INSERT OR UPDATE ON owners', 'true', $$takes, '', job$$);
CALL witness.watch('writes', 'UPDATE OF holding ON pileups', 'true', 'writes, placement');
CALL witness.watch('writes', 'INSERT OR UPDATE ON last_placement_cycle', 'true', 'writes, placement');
CALL witness.watch('writes', 'INSERT OR UPDATE OR DELETE ON vertices', 'true', 'writes, scenarios');
CALL witness.watch('writes', 'INSERT OR UPDATE OR DELETE ON edges', 'true', 'writes, scenarios');
CALL witness.watch('writes', 'INSERT OR UPDATE ON alarms', 'true', 'writes, scenarios');
CALL witness.watch('writes', 'INSERT OR UPDATE OR DELETE ON deduced_states', 'true', 'writes, scenarios');
CALL witness.watch(
    'takes', 'UPDATE ON requests', 'NEW.lease IS NOT NULL AND NEW.lease IS DISTINCT FROM OLD.lease',
    $$takes, 'request ', id$$
);
CALL witness.watch(
    'writes', 'UPDATE OF document ON requests', 'OLD.lease IS NOT NULL', $$writes, 'request ', id$$
);
CALL witness.watch(
    'writes', 'INSERT OR UPDATE ON request_progress', 'true', $$writes, 'request ', request_id$$
);
