/** Prints transformers.js's vector for each text on standard input. It has its own onnxruntime, so it runs apart. */
import { json } from "node:stream/consumers";
import { pipeline } from "@huggingface/transformers";

const { folder, texts } = await json(process.stdin);
const extract = await pipeline("feature-extraction", folder, { dtype: "fp32", local_files_only: true });
const vectors = [];
for (const text of texts) vectors.push([...(await extract(text, { pooling: "mean", normalize: true })).data]);
console.log(JSON.stringify(vectors));
