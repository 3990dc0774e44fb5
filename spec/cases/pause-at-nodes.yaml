about: A pause before a node and one after it
graph:
  millrace: 1
  name: pause-at-nodes
  nodes:
    call: { op: tally, pauseBefore: true, pauseAfter: true, pure: false }
  result: $call.calls
runs:
  - { input: {}, answers: [true, true], output: 1 }
  - { input: {}, answers: [true], error: PAUSED }
