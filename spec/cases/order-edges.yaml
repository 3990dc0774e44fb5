about: after waits without reading, and a scratch ref is read when its node starts
graph:
  millrace: 1
  name: order-edges
  nodes:
    read: { op: echo, input: { calls: $scratch.calls }, after: [$write] }
    write: { op: tally, after: [$wait] }
    wait: { op: later, input: { ms: 2 } }
  result: $read.calls
runs:
  - { input: {}, output: 1 }
  - { input: {}, scratch: { calls: 41 }, output: 42 }
