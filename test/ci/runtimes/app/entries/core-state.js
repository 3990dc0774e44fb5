export { append, createEngine, END, overwrite, START, stateGraph } from "millrace";
