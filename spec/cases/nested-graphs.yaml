about: Graphs call graphs by key
graph:
  millrace: 1
  name: nested-graphs
  nodes:
    result: { graph: addFour, input: $input }
  result: $result.n
  graphs:
    addFour:
      nodes:
        one: { graph: addTwo, input: $input }
        two: { graph: addTwo, input: $one }
      result: $two
    addTwo:
      nodes: { plus: { op: add, input: { a: $input.n, b: 2 } } }
      result: { n: $plus.sum }
runs:
  - { input: { n: 1 }, output: 5 }
