-- Files that a tape storage has been asked to bring online.
CREATE TABLE tape_recalls (
    storage    text COLLATE "C" NOT NULL,
    lfn        text COLLATE "C" NOT NULL,
    name       text NOT NULL,               -- on the storage
    recall_id  text,                        -- null if the storage takes no such requests
    asked_at   timestamptz NOT NULL,
    PRIMARY KEY (storage, lfn)
);

-- Copies that FTS has seen reach tape. They count where the storage itself does not tell.
CREATE TABLE archived_copies (
    storage   text COLLATE "C" NOT NULL,
    lfn       text COLLATE "C" NOT NULL,
    noted_at  timestamptz NOT NULL,
    PRIMARY KEY (storage, lfn)
);
CREATE INDEX archived_copies_by_age ON archived_copies (noted_at);
