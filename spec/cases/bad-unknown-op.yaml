about: An op that the registry lacks
graph:
  millrace: 1
  name: bad-unknown-op
  nodes: { a: { op: constructor } }
error: UNKNOWN_NAME
