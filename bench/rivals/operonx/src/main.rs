//! Times one serialised graph on Operonx's Rust runtime: operonx-patterns BUNDLE PATTERN INPUTS
//!
//! Prints one run's result and traces as JSON. Each line of input is then a number of milliseconds to keep running
//! for, and is answered with a run's median milliseconds.

use std::error::Error;
use std::hint::black_box;
use std::sync::Mutex;
use std::time::Instant;
use std::{env, fs, io};

use operonx::{Operon, OperonError};
use serde_json::{Map, Value, json};

type Inputs = Map<String, Value>;
type Outputs = Result<Value, OperonError>;

/// The current run's traces, most of which reach no result.
static TRACES: Mutex<Vec<f64>> = Mutex::new(Vec::new());

fn noop(inputs: Inputs) -> Outputs {
    Ok(Value::Object(inputs))
}

fn square(size: usize, element: impl Fn(usize, usize) -> usize) -> Vec<Vec<f64>> {
    (0..size).map(|row| (0..size).map(|col| element(row, col) as f64).collect()).collect()
}

fn matrix(inputs: Inputs) -> Outputs {
    let size = inputs["size"].as_u64().expect("size is a whole number") as usize;
    let a = square(size, |row, col| row + col);
    let b = square(size, |row, col| row * col + 1);
    let mut product = vec![vec![0.0; size]; size];
    for (sums, left) in product.iter_mut().zip(&a) {
        for (col, sum) in sums.iter_mut().enumerate() {
            *sum = left.iter().zip(&b).map(|(value, right)| value * right[col]).sum();
        }
    }
    // Keeps the optimiser from computing only the diagonal.
    let product = black_box(product);
    let trace: f64 = product.iter().enumerate().map(|(at, row)| row[at]).sum();
    TRACES.lock().unwrap().push(trace);
    Ok(json!({ "x": inputs["x"], "trace": trace }))
}

fn classify(inputs: Inputs) -> Outputs {
    let grade = match inputs["score"].as_i64().expect("score is a whole number") {
        90.. => "excellent",
        70.. => "good",
        50.. => "average",
        _ => "fail",
    };
    Ok(json!({ "score": inputs["score"], "grade": grade }))
}

fn process_grade(inputs: Inputs) -> Outputs {
    let grade = inputs["grade"].as_str().expect("grade is a string");
    let score = &inputs["score"];
    Ok(json!({ "result": format!("{grade}:{score}"), "x": score }))
}

fn merge_two(inputs: Inputs) -> Outputs {
    Ok(json!({ "merged": inputs["a"], "x": inputs["a"], "b": inputs["b"] }))
}

fn combine_all(inputs: Inputs) -> Outputs {
    let combined: Vec<_> = ["r1", "r2", "r3", "r4", "r5"]
        .into_iter()
        .filter_map(|name| inputs.get(name).filter(|value| !value.is_null()))
        .collect();
    Ok(json!({ "combined": combined, "count": combined.len() }))
}

async fn run(engine: &Operon, inputs: Inputs) -> Outputs {
    TRACES.lock().unwrap().clear();
    engine.run_json_async(inputs, None, None, None).await
}

async fn sample(engine: &Operon, inputs: &Inputs, budget_ms: f64) -> Result<f64, OperonError> {
    let mut times = Vec::new();
    let mut spent_ms = 0.0;
    while spent_ms < budget_ms {
        let inputs = inputs.clone();
        let start = Instant::now();
        black_box(run(engine, inputs).await?);
        let ms = start.elapsed().as_secs_f64() * 1e3;
        times.push(ms);
        spent_ms += ms;
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

// Every op is inline, so more threads would only add a hand-over to each run.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let [_, bundle, pattern, inputs] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("Usage: operonx-patterns BUNDLE PATTERN INPUTS".into());
    };
    let bundle: Value = serde_json::from_str(&fs::read_to_string(bundle)?)?;
    let inputs: Inputs = serde_json::from_str(inputs)?;
    let engine = Operon::builder(&bundle[pattern].to_string())
        .no_resources()
        .op("bench_noop", noop)
        .op("bench_matrix", matrix)
        .op("classify", classify)
        .op("process_grade", process_grade)
        .op("merge_two", merge_two)
        .op("combine_all", combine_all)
        .build()?;

    let result = run(&engine, inputs.clone()).await?;
    println!("{}", json!({ "result": result, "traces": *TRACES.lock().unwrap() }));
    for line in io::stdin().lines() {
        println!("{}", sample(&engine, &inputs, line?.parse()?).await?);
    }
    Ok(())
}
