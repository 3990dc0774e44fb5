about: A cycle with no way out
graph:
  millrace: 1
  name: bad-state-cycle
  channels: {}
  nodes: { a: tally }
  edges: [[START, a], [a, a]]
error: INVALID_GRAPH
