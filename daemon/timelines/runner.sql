-- name: snapshot
-- Rows that the migrations themselves inserted are part of the empty state.
DO $$
DECLARE name text;
BEGIN
    CREATE SCHEMA pristine;
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
        EXECUTE format('CREATE TABLE pristine.%1$I AS TABLE public.%1$I', name);
    END LOOP;
END $$

-- name: reset
-- On small tables this is far quicker than TRUNCATE or a new database.
DO $$
DECLARE name text; seeded boolean;
BEGIN
    SET LOCAL session_replication_role = replica;
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
        EXECUTE format('DELETE FROM public.%I', name);
        EXECUTE format('SELECT EXISTS (TABLE pristine.%I)', name) INTO seeded;
        IF seeded THEN
            EXECUTE format('INSERT INTO public.%1$I TABLE pristine.%1$I', name);
        END IF;
    END LOOP;
    PERFORM setval(seqrelid, seqstart, false) FROM pg_sequence;
END $$
