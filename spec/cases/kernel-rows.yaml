about: Pooling, normalising and softmax, on numbers with exact answers
graph:
  millrace: 1
  name: kernel-rows
  nodes:
    pooled: { op: meanPool, input: { vectors: { data: [0, 2, 0, 6], rows: 2, cols: 2 } } }
    unit: { op: normalize, input: { vectors: $pooled.vectors } }
    even: { op: softmax, input: { logits: { data: [3, 3, 3, 3], rows: 1, cols: 4 } } }
  result: [$pooled.vectors.data, $unit.vectors.data, $even.probabilities.data]
runs:
  - { input: {}, output: [[0, 4], [0, 1], [0.25, 0.25, 0.25, 0.25]] }
