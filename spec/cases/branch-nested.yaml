about: A branch inside an arm
graph:
  millrace: 1
  name: branch-nested
  nodes:
    outer:
      branch:
        - if: input.n > 0
          nodes:
            inner: { branch: [{ if: input.n % 2 == 0, result: even }], else: { result: odd } }
          result: [positive, $inner]
      else: { result: [other] }
  result: $outer
runs:
  - { input: { n: 2 }, output: [positive, even] }
  - { input: { n: 3 }, output: [positive, odd] }
  - { input: { n: 0 }, output: [other] }
