about: A kernel's failure is handled like any other
graph:
  millrace: 1
  name: kernel-fallback
  nodes:
    product: { op: matmul, input: { a: $input, b: $input }, onError: { fallback: { product: none } } }
  result: $product.product
runs:
  - { input: { data: [3], rows: 1, cols: 1 }, output: { data: [9], rows: 1, cols: 1 } }
  - { input: { data: [1, 2], rows: 1, cols: 2 }, output: none }
