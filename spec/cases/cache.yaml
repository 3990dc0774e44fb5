about: Calls with one key share a result
graph:
  millrace: 1
  name: cache
  nodes:
    item: { op: each, input: { items: [a, b, a] } }
    call:
      {
        op: tally,
        input: { id: $item.item, index: $item.index },
        cache: { key: justId, maxEntries: 10, ttlMs: unlimited },
      }
  stream: $call.calls
runs:
  - { input: {}, output: [1, 2, 1] }
