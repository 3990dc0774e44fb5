//! Times one workload on Weavegraph, as ../../program.mjs asks: weavegraph-workloads chain|fanOut|loop|burst SIZE
//!
//! `App::invoke` would copy the graph, start an event listener, count the cores and save every step, for each run.
//! This keeps one iterative session instead, with no listener, sink or checkpoints, and clears its state for each run.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;
use std::{env, io, thread};

use async_trait::async_trait;
use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};
use weavegraph::app::App;
use weavegraph::channels::Channel;
use weavegraph::event_bus::EventBus;
use weavegraph::graphs::GraphBuilder;
use weavegraph::node::{Node, NodeContext, NodeError, NodePartial};
use weavegraph::runtimes::{AppRunner, Checkpoint, Checkpointer, CheckpointerError};
use weavegraph::state::{StateSnapshot, VersionedState};
use weavegraph::types::NodeKind::{Custom, End, Start};

struct Step<F>(F);

#[async_trait]
impl<F: Fn(&StateSnapshot) -> NodePartial + Send + Sync> Node for Step<F> {
    async fn run(&self, state: StateSnapshot, _: NodeContext) -> Result<NodePartial, NodeError> {
        Ok(self.0(&state))
    }
}

/// A runner always has a checkpointer.
struct Forgetful;

#[async_trait]
impl Checkpointer for Forgetful {
    async fn save(&self, _: Checkpoint) -> Result<(), CheckpointerError> {
        Ok(())
    }
    async fn load_latest(&self, _: &str) -> Result<Option<Checkpoint>, CheckpointerError> {
        Ok(None)
    }
    async fn list_sessions(&self) -> Result<Vec<String>, CheckpointerError> {
        Ok(Vec::new())
    }
}

fn write(key: &str, value: impl Into<Value>) -> NodePartial {
    NodePartial::new().with_extra([(key.to_owned(), value.into())].into_iter().collect())
}

fn x_of(state: &StateSnapshot) -> usize {
    state.extra.get("x").and_then(Value::as_u64).unwrap_or(0) as usize
}

fn add(state: &StateSnapshot) -> NodePartial {
    write("x", x_of(state) + 1)
}

fn chain(length: usize) -> GraphBuilder {
    let (graph, last) = (0..length).fold((GraphBuilder::new(), Start), |(graph, last), at| {
        let node = Custom(format!("n{at}"));
        (graph.add_node(node.clone(), Step(add)).add_edge(last, node.clone()), node)
    });
    graph.add_edge(last, End)
}

/// Each worker has a key of its own, since the one channel that appends cannot be cleared.
fn fan_out(width: usize) -> GraphBuilder {
    let names: Vec<_> = (1..=width).map(|n| format!("w{n}")).collect();
    let join = Custom("summarizer".into());
    let graph = names.iter().zip(1u64..).fold(GraphBuilder::new(), |graph, (name, n)| {
        let (node, key) = (Custom(name.clone()), name.clone());
        let work = move |_: &StateSnapshot| write(&key, n);
        graph.add_node(node.clone(), Step(work)).add_edge(Start, node.clone()).add_edge(node, join.clone())
    });
    let gather = move |state: &StateSnapshot| {
        let results: Vec<_> = names.iter().filter_map(|name| state.extra.get(name)).collect();
        write("summary", json!({ "count": results.len(), "results": results }))
    };
    graph.add_node(join.clone(), Step(gather)).add_edge(join, End)
}

fn cycle(steps: usize) -> GraphBuilder {
    let tick = Custom("tick".into());
    let route = move |state: StateSnapshot| vec![if x_of(&state) < steps { "tick" } else { "End" }.to_owned()];
    let graph = GraphBuilder::new().add_node(tick.clone(), Step(add)).add_edge(Start, tick.clone());
    graph.add_conditional_edge(tick, Arc::new(route))
}

struct Runner {
    runtime: Runtime,
    runner: AppRunner,
    last: VersionedState,
}

impl Runner {
    fn new(app: &Arc<App>) -> Self {
        let runtime = Builder::new_current_thread().build().expect("a runtime");
        let builder = AppRunner::builder()
            .app_arc(app.clone())
            .checkpointer_custom(Arc::new(Forgetful))
            .autosave(false)
            .event_bus(EventBus::with_sinks(Vec::new()))
            .start_listener(false);
        let mut runner = runtime.block_on(builder.build());
        let last = VersionedState::builder().build();
        runtime.block_on(runner.create_iterative_session("run".into(), last.clone(), Start)).expect("a session");
        Self { runtime, runner, last }
    }

    fn run(&mut self) -> &VersionedState {
        let clear = NodePartial::new().clear_extra_keys(self.last.extra.get_mut().keys().cloned());
        self.last = self.runtime.block_on(self.runner.invoke_next("run", clear, Start)).expect("a finished run");
        &self.last
    }
}

/// A runner for each core takes its share of the runs. Gives how many were right.
fn burst(app: &Arc<App>, count: usize) -> usize {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let share = |core| {
        let mut runner = Runner::new(app);
        (core..count).step_by(cores).filter(|_| x_of(&runner.run().snapshot()) == 3).count()
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..cores).map(|core| scope.spawn(move || share(core))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a finished thread")).sum()
    })
}

fn result_of(state: StateSnapshot) -> Value {
    state.extra.get("summary").cloned().unwrap_or_else(|| json!(state.extra))
}

fn median_ms(mut work: impl FnMut(), budget_ms: f64) -> f64 {
    let mut times = Vec::new();
    let mut spent_ms = 0.0;
    while spent_ms < budget_ms {
        let start = Instant::now();
        work();
        let ms = start.elapsed().as_secs_f64() * 1e3;
        times.push(ms);
        spent_ms += ms;
    }
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, workload, size] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("Usage: weavegraph-workloads chain|fanOut|loop|burst SIZE".into());
    };
    let size = size.parse()?;
    let is_burst = workload == "burst";
    let graph = match workload.as_str() {
        "fanOut" => fan_out(size),
        "loop" => cycle(size),
        _ => chain(if is_burst { 3 } else { size }),
    };
    let app = Arc::new(graph.compile()?);
    let mut runner = Runner::new(&app);
    // The result that is checked is then of a run that had state to clear.
    runner.run();

    println!("{}", if is_burst { json!({ "right": burst(&app, size) }) } else { result_of(runner.run().snapshot()) });
    let mut work = || {
        if is_burst {
            black_box(burst(&app, size));
        } else {
            black_box(runner.run());
        }
    };
    for line in io::stdin().lines() {
        println!("{}", median_ms(&mut work, line?.parse()?));
    }
    Ok(())
}
