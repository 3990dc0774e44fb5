about: An op's schemas check and convert
graph:
  millrace: 1
  name: op-schemas
  nodes:
    twice: { op: checked, input: $input }
  result: $twice.sum
runs:
  - { input: { quantity: "4" }, output: 8 }
  - { input: { quantity: many }, error: INVALID_INPUT }
  - { input: { quantity: 6 }, error: INVALID_OUTPUT }
