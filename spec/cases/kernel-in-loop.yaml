about: A matrix's powers
graph:
  millrace: 1
  name: kernel-in-loop
  nodes:
    power:
      loop: { product: $input.matrix, left: $input.exponent }
      nodes: { times: { op: matmul, input: { a: $state.product, b: $input.matrix } } }
      result: { product: $times.product, left: { $expr: state.left - 1 } }
      until: left == 1
      max: 20
  result: $power.product
runs:
  - {
      input: { matrix: { data: [1, 1, 1, 0], rows: 2, cols: 2 }, exponent: 10 },
      output: { data: [89, 55, 55, 34], rows: 2, cols: 2 },
    }
  - { input: { matrix: { data: [1], rows: 1, cols: 1 }, exponent: 50 }, error: LOOP_LIMIT }
  - { input: { matrix: { data: [1, 2], rows: 1, cols: 2 }, exponent: 2 }, error: SHAPE_MISMATCH }
