about: So do a graph's
graph:
  millrace: 1
  name: graph-schemas
  schemas: { input: Order, output: Small }
  result: { sum: { $expr: input.quantity + len(input.note) } }
runs:
  - { input: { quantity: "1" }, output: { sum: 5 } }
  - { input: {}, error: INVALID_INPUT }
  - { input: { quantity: 9 }, error: INVALID_OUTPUT }
