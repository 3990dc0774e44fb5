about: A kernel as a node
graph:
  millrace: 1
  name: state-kernel
  channels: { m: { initial: { data: { $type: Float32Array, value: [1, 1, 1, 0] }, rows: 2, cols: 2 } } }
  nodes: { square: { op: matmul, input: { a: m, b: m }, output: { m: product } } }
  edges:
    - [START, square]
    - { from: square, expr: "m.data[0] < 10 ? 'square' : 'END'" }
runs:
  - { input: {}, output: { m: { data: [34, 21, 21, 13], rows: 2, cols: 2 } } }
