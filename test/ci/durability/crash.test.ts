import { testCrashes } from "../../journal/crashes.js";
import { sqliteSite } from "../../journal/sites.js";
import { postgresSite } from "./cluster.js";

const KILLS = { rounds: 35, thread: 25, dataflow: 40 };

testCrashes("SQLite", sqliteSite, 100, KILLS);
testCrashes("PostgreSQL", postgresSite, 200, KILLS);
