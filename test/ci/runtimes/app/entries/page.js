import "../fixtures/count-timers.js";
import userBytes from "../fixtures/user-bytes.js";
import { browserCases } from "../suite/browser.js";
import { runSuite } from "../suite/index.js";

const fixtures = new URL("/fixtures/", location.href);
globalThis.report = WebAssembly.compile(userBytes).then((userModule) =>
  runSuite({ pool: false, sharedMemory: false, userModule, fixtures }, browserCases),
);
