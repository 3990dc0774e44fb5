about: One kernel's result feeds another, once for each item
graph:
  millrace: 1
  name: kernel-chain
  nodes:
    projected: { op: matmul, input: { a: $input.vectors, b: $input.projection } }
    query: { op: each, input: { items: $input.queries } }
    nearest: { op: topK, input: { vectors: $projected.product, query: $query.item, k: 2, metric: l2 } }
  result: { $collect: $nearest }
runs:
  - input:
      vectors: { data: [1, 0, 0, 1, 2, 2], rows: 3, cols: 2 }
      projection: { data: [1, 5], rows: 2, cols: 1 }
      queries: [[0], [10]]
    output: [{ indices: [0, 1], scores: [1, 5] }, { indices: [2, 1], scores: [2, 5] }]
