about: A skip spreads, and a join runs once with what there is
graph:
  millrace: 1
  name: branch-skip-and-join
  nodes:
    maybe:
      branch: [{ if: $input.go, result: { sum: 5 } }]
    after: { op: add, input: { a: $maybe.sum } }
    join: { op: echo, input: { after: $after.sum, other: $input.other } }
  result: $join
runs:
  - { input: { go: true, other: 1 }, output: { after: 6, other: 1 } }
  - { input: { go: false, other: 1 }, output: { other: 1 } }
