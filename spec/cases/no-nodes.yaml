about: A graph may only reshape its input
graph:
  millrace: 1
  name: no-nodes
  result: { whole: $input, second: $input.list.1, fixed: [1, true, null] }
runs:
  - { input: { list: [a, b] }, output: { whole: { list: [a, b] }, second: b, fixed: [1, true, null] } }
