about: Each kind of reducer, with writes merged in declared order
graph:
  millrace: 1
  name: state-reducers
  channels:
    last: overwrite
    list: { reducer: append, initial: [0] }
    facts: { reducer: merge, initial: { a: 1 } }
    total: { reducer: sum, initial: 100 }
    recent: { reducer: [append, lastTwo] }
    given: overwrite
  nodes:
    one: { update: { last: "1", list: "1", total: "1", recent: "[1, 2]", facts: given } }
    two: { update: { last: "2", list: "[2, 3]", total: "2", recent: "3" } }
  edges: [[START, [two, one]], [[one, two], END]]
runs:
  - input: { given: { b: 2 } }
    output: { last: 2, list: [0, 1, 2, 3], facts: { a: 1, b: 2 }, total: 103, recent: [2, 3], given: { b: 2 } }
