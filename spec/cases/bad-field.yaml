about: A misspelt field
graph:
  millrace: 1
  name: bad-field
  nodes: { a: { op: add, inputs: {} } }
error: INVALID_SPEC
