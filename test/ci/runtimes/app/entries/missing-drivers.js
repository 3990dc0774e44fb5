// What each SQL store says when its optional package is not installed.
import { postgresStore } from "millrace/postgres";
import { sqliteStore } from "millrace/sqlite";

const stores = [sqliteStore(":memory:"), postgresStore("postgres://127.0.0.1:1/never-reached")];
const errors = await Promise.all(
  stores.map((store) => store.runs().catch(({ code, message }) => `${code}: ${message}`)),
);
console.log(JSON.stringify(errors));
