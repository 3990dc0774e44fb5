about: Names with dots, and names that are otherwise special
graph:
  millrace: 1
  name: odd-names
  nodes:
    input: { op: add, input: { a: { $ref: [input, a.b] } } }
    x.y: { op: add, input: { a: "$:input.sum" } }
  result: { $ref: [x.y, sum] }
runs:
  - { input: { a.b: 1 }, output: 3 }
