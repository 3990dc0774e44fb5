about: A graph's own options apply when it is called
graph:
  millrace: 1
  name: retry-graph
  nodes:
    call: { graph: flaky }
  result: $call
  graphs:
    flaky:
      options: { retry: { delayMs: 0 } }
      nodes: { work: { op: tally, input: { failures: 1 } } }
      result: $work
runs:
  - { input: {}, output: { calls: 2 } }
