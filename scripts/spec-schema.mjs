// Writes spec/millrace.schema.json from the zod definition. A test fails if it is out of date.
import { writeFileSync } from "node:fs";
import { jsonSchema } from "../dist/.compiled/formats/spec/schema.js";

writeFileSync(new URL("../spec/millrace.schema.json", import.meta.url), `${JSON.stringify(jsonSchema(), null, 2)}\n`);
