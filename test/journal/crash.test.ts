// A sample. `.ci/durability` makes 200 kills, on SQLite and PostgreSQL.
import { testCrashes } from "./crashes.js";
import { sqliteSite } from "./sites.js";

testCrashes("SQLite", sqliteSite, 1, { rounds: 3, thread: 2, dataflow: 3 });
