about: A graph that calls itself
graph:
  millrace: 1
  name: bad-recursion
  graphs: { again: { nodes: { a: { graph: again } } } }
error: INVALID_SPEC
