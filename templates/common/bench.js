import { compare } from "millrace/bench";
import { __IDENTIFIER__ } from "./index.js";

const signal = Float32Array.from({ length: 200_000 }, (_, at) => Math.sin(at / 50));
const { summary } = await compare(__IDENTIFIER__, { signal, settings: { radius: 32, label: "sine" } });
console.log(summary);
