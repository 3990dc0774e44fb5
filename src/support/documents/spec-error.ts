/** The error for a document that parses, but says something wrong. */
import { MillraceError } from "../errors.js";

/** `path` says where in the document, as in `nodes.load.input`. */
export function specError(
  path: string,
  message: string,
  code: "INVALID_SPEC" | "UNKNOWN_NAME" | "UNSUPPORTED" = "INVALID_SPEC",
): MillraceError {
  return new MillraceError(code, path === "" ? message : `At ${path}: ${message}`);
}
