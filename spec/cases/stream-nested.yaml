about: collect closes the innermost stream
graph:
  millrace: 1
  name: stream-nested
  nodes:
    row: { op: count, input: { to: 3 } }
    cell: { op: count, input: { to: $row.n } }
  result: { $collect: { row: $row.n, cells: { $collect: $cell.n } } }
runs:
  - { input: {}, output: [{ row: 0, cells: [] }, { row: 1, cells: [0] }, { row: 2, cells: [0, 1] }] }
