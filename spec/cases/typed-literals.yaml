about: Values that JSON lacks
graph:
  millrace: 1
  name: typed-literals
  nodes:
    look:
      op: inspect
      input:
        floats: { $type: Float32Array, value: [1, 0.5] }
        big: { $type: BigInt, value: "12345678901234567890" }
        date: { $type: Date, value: "1970-01-01T00:00:01Z" }
        map: { $type: Map, value: [[a, 1]] }
        set: { $type: Set, value: [1, 1, 2] }
        odd: { $type: number, value: -Infinity }
  result: $look
runs:
  - input: {}
    output:
      {
        floats: "Float32Array 1,0.5",
        big: BigInt 12345678901234567890,
        date: Date 1000,
        map: "Map a,1",
        set: "Set 1,2",
        odd: Number -Infinity,
      }
