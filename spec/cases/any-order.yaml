about: Nodes may be written in any order
graph:
  millrace: 1
  name: any-order
  nodes:
    last: { op: add, input: { a: $left.sum, b: $right.sum } }
    right: { op: add, input: { a: $start.sum, b: 100 } }
    left: { op: add, input: { a: $start.sum, b: 10 } }
    start: { op: add, input: { a: 0 } }
  result: $last.sum
runs:
  - { input: {}, output: 112 }
