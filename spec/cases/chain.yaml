about: Each op reads the one before
graph:
  millrace: 1
  name: chain
  nodes:
    one: { op: add, input: { a: $input.n } }
    two: { op: add, input: { a: $one.sum, b: 10 } }
  result: { n: $two.sum }
runs:
  - { input: { n: 1 }, output: { n: 12 } }
