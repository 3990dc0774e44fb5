// Builds NeoGraph's workloads in C++, since nodes written in Python would mostly measure Python.
// The engine is its authors' release build, from the wheel. The headers are from the source package of that version.
// That version is 0.12.1: the headers of the current one need a library that its source package lacks.
import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { digest, root } from "../../../scripts/digest.mjs";
import { cached, execute } from "../../cache.mjs";
import { installPython } from "../install.mjs";

const REQUIREMENTS = "bench/rivals/neograph/requirements.txt";
const MAIN = "bench/rivals/neograph/main.cpp";

/** @param {string} python @returns {string} the unpacked source package */
function fetchSource(python) {
  return cached("neograph-source", digest([REQUIREMENTS]), (folder) => {
    for (const name of readdirSync(folder)) rmSync(join(folder, name), { recursive: true });
    const options = ["--quiet", "--no-deps", "--no-binary", "neograph-engine", "--dest", folder];
    execute(root, python, "-m", "pip", "download", ...options, "-r", REQUIREMENTS);
    execute(folder, "tar", "--strip-components=1", "-xf", readdirSync(folder)[0]);
  });
}

/** The release that CI compares our importer with. @returns {string[]} a command line */
export function installNeographPython() {
  return [
    installPython("neograph-current", "test/ci/neograph/requirements.txt"),
    join(root, "bench/rivals/neograph/main.py"),
  ];
}

/** @returns {string[]} a command line */
export function installNeograph() {
  if (process.platform !== "linux") throw new Error("It is linked against NeoGraph's Linux wheel.");
  const python = installPython("neograph");
  const folder = cached("neograph-cpp", digest([REQUIREMENTS, MAIN]), (folder) => {
    const source = fetchSource(python);
    const packages = execFileSync(python, ["-c", "import site; print(site.getsitepackages()[0], end='')"]);
    const libraries = join(String(packages), "neograph_engine");
    execute(
      root,
      "g++",
      ...["-std=c++20", "-O3", "-DNDEBUG", "-DASIO_STANDALONE", "-DASIO_NO_DEPRECATED", "-pthread"],
      ...["include", "deps", "deps/asio/include", "deps/yyjson"].map((path) => `-I${join(source, path)}`),
      ...[MAIN, join(libraries, "libneograph_core.so.0"), `-Wl,-rpath,${libraries}`, "-o", join(folder, "workloads")],
    );
  });
  return [join(folder, "workloads")];
}
