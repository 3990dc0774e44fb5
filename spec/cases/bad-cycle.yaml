about: Nodes that read one another
graph:
  millrace: 1
  name: bad-cycle
  nodes: { a: { op: echo, input: $b }, b: { op: echo, input: $a } }
error: INVALID_SPEC
