about: A rule from the registry says what is retried
graph:
  millrace: 1
  name: retry-rule
  nodes:
    call: { op: tally, input: { failures: 1 }, retry: { delayMs: 0, when: isNotFound } }
runs:
  - { input: {}, error: OP_FAILED }
