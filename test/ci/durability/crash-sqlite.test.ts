import { testCrashes } from "../../journal/crashes.js";
import { sqliteSite } from "../../journal/sites.js";

testCrashes("SQLite", sqliteSite, 100, { rounds: 35, thread: 25, dataflow: 40 });
