-- An index as format 1 wrote it. Every release must read it, so never edit this: add a file for a new format.
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE files (
  source TEXT PRIMARY KEY, root TEXT NOT NULL, stamp TEXT NOT NULL, digest TEXT NOT NULL, recipe TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE passages (id INTEGER PRIMARY KEY, grouping TEXT, text TEXT NOT NULL);
CREATE INDEX passages_by_grouping ON passages (grouping) WHERE grouping IS NOT NULL;
CREATE TABLE vectors (passage INTEGER PRIMARY KEY, vector BLOB NOT NULL);
CREATE VIRTUAL TABLE keywords USING fts5 (words, tokenize = 'ascii');
CREATE TABLE chunks (
  source TEXT NOT NULL, position INTEGER NOT NULL, passage INTEGER NOT NULL,
  start_offset INTEGER NOT NULL, end_offset INTEGER NOT NULL, page INTEGER,
  headings TEXT NOT NULL, metadata TEXT NOT NULL, text TEXT,
  PRIMARY KEY (source, position)
) WITHOUT ROWID;
CREATE INDEX chunks_by_passage ON chunks (passage, source, position);
CREATE TABLE unsettled (grouping TEXT PRIMARY KEY) WITHOUT ROWID;
PRAGMA application_id = 1298944615;
PRAGMA user_version = 1;
INSERT INTO settings VALUES ('model', 'test'), ('dimensions', '2'), ('resource', 'local');
INSERT INTO files VALUES ('/docs/a.md', '/docs', '', '00', '00'), ('/docs/b.pdf', '/docs', '', '00', '00');
INSERT INTO passages VALUES (1, '1:0123456789abcdef', 'The wheel turns.');
INSERT INTO vectors VALUES (1, x'0000803f00000000');
INSERT INTO keywords (rowid, words) VALUES (1, 'the wheel turns');
INSERT INTO chunks VALUES
  ('/docs/a.md', 0, 1, 0, 16, NULL, '["Mill"]', '{"format":"markdown"}', NULL),
  ('/docs/b.pdf', 0, 1, 5, 20, 2, '[]', '{"format":"pdf"}', 'the wheel turns');
