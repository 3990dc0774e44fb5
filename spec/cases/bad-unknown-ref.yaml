about: A ref to no node
graph:
  millrace: 1
  name: bad-unknown-ref
  result: $nobody.x
error: UNKNOWN_NAME
