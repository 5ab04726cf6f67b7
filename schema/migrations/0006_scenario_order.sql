-- Undos that have not been delivered yet, and the later calls that wait behind them.
CREATE TABLE call_lines (
    line      bytea NOT NULL,  -- a digest of the action and its target
    position  bigint GENERATED ALWAYS AS IDENTITY,
    run       text NOT NULL,
    call      jsonb,           -- null for an undo, whose delivery is stored elsewhere
    cause     bigint NOT NULL,
    PRIMARY KEY (line, position)
);
CREATE INDEX call_lines_by_run ON call_lines (run);

-- The highest id among the alarms that retention has removed, so that none is given again.
CREATE TABLE forgotten_alarms (
    singleton  boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    last_id    bigint NOT NULL
);
