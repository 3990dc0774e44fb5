import userModule from "../fixtures/user.wasm";
import { runSuite } from "../suite/index.js";

export default {
  fetch: async () => Response.json(await runSuite({ pool: false, sharedMemory: false, userModule })),
};
