about: A stream as a result
graph:
  millrace: 1
  name: bad-uncollected
  nodes: { number: { op: count } }
  result: $number.n
error: INVALID_GRAPH
