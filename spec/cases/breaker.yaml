about: An open breaker refuses the retry
graph:
  millrace: 1
  name: breaker
  nodes:
    call: { op: tally, input: { failures: 1 }, retry: { delayMs: 0 }, breaker: { failures: 1, resetMs: 60000 } }
runs:
  - { input: {}, error: CIRCUIT_OPEN }
