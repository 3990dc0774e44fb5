about: Attempts count the first
graph:
  millrace: 1
  name: retry
  nodes:
    call: { op: tally, input: $input, retry: { attempts: 3, delayMs: 1, factor: 1, maxDelayMs: 5, jitter: 0 } }
  result: $call.calls
runs:
  - { input: { failures: 2 }, output: 3 }
  - { input: { failures: 3 }, error: OP_FAILED }
