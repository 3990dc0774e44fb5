about: An inner loop reads the outer one's state, and a node that it hides
graph:
  millrace: 1
  name: loop-nested
  nodes:
    step: { op: add, input: { a: 99 } }
    rows:
      loop: { row: 1, total: 0 }
      nodes:
        cells:
          loop: { cell: 0, total: $state.total }
          nodes:
            {
              step:
                {
                  op: add,
                  input: { a: $state.total, b: { $expr: row * by, with: { row: $^state.row, by: $^step.sum } } },
                },
            }
          result: { cell: { $expr: state.cell + 1 }, total: $step.sum }
          until: cell == 2
      result: { row: { $expr: state.row + 1 }, total: $cells.total }
      until: row > 3
  result: $rows.total
runs:
  - { input: {}, output: 1200 }
