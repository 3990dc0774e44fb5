/** Errors as they cross from one thread or process to another. */
import { MillraceError, messageOf } from "../../../support/errors.js";
import type { Failure } from "../protocol.js";

export function toFailure(error: unknown): Failure {
  const isMissingPackage = error instanceof MillraceError && error.code === "MISSING_PACKAGE";
  return { message: messageOf(error).trim(), isMissingPackage };
}

export function fromFailure({ message, isMissingPackage }: Failure): Error {
  return isMissingPackage ? new MillraceError("MISSING_PACKAGE", message) : new Error(message);
}
