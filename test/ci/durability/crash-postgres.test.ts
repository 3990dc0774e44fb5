import { testCrashes } from "../../journal/crashes.js";
import { postgresSite } from "./cluster.js";

testCrashes("PostgreSQL", postgresSite, 200, { rounds: 35, thread: 25, dataflow: 40 });
