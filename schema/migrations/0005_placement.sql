-- People write `wish` and the cycle writes `holding`, so neither can undo the other's change.
CREATE TABLE pileups (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name      text COLLATE "C" NOT NULL UNIQUE,
    wish      jsonb NOT NULL,
    revision  bigint NOT NULL DEFAULT 0,        -- raised with each change of the wish
    removed   boolean NOT NULL DEFAULT false,   -- hidden, and kept until no rule is left
    cause     bigint NOT NULL,
    holding   jsonb NOT NULL
);

CREATE TABLE last_placement_cycle (
    singleton  boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    report     jsonb NOT NULL
);
