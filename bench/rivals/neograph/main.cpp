// Times one workload on NeoGraph, as ../program.mjs asks: workloads chain|fanOut|loop|burst SIZE
// Graphs are compiled once. Runs have no thread id, and so no checkpoints, and no callback.
#include <neograph/graph/engine.h>
#include <neograph/graph/loader.h>
#include <neograph/graph/node.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <iostream>
#include <thread>

using namespace neograph;
using namespace neograph::graph;

// A node that writes one channel.
template <class Compute>
class Writer : public GraphNode {
 public:
  Writer(std::string name, std::string channel, Compute compute)
      : name_(std::move(name)), channel_(std::move(channel)), compute_(compute) {}

  asio::awaitable<NodeOutput> run(NodeInput input) override {
    NodeOutput output;
    output.writes.push_back(ChannelWrite{channel_, compute_(input.state)});
    co_return output;
  }

  std::string get_name() const override { return name_; }

 private:
  std::string name_, channel_;
  Compute compute_;
};

template <class Compute>
void define(const std::string& type, const std::string& channel, Compute compute) {
  NodeFactory::instance().register_type(type, [=](const std::string& name, const json&, const NodeContext&) {
    return std::make_unique<Writer<Compute>>(name, channel, compute);
  });
}

int x_of(const GraphState& state) {
  const auto x = state.get("x");
  return x.is_number() ? x.get<int>() : 0;
}

struct Definition {
  json channels = json::object(), nodes = json::object(), edges = json::array();

  void channel(const std::string& name, const std::string& reducer) { channels[name] = json{{"reducer", reducer}}; }
  void node(const std::string& name, const std::string& type) { nodes[name] = json{{"type", type}}; }
  void edge(const std::string& from, const std::string& to) { edges.push_back(json{{"from", from}, {"to", to}}); }
};

Definition chain(int length) {
  Definition graph;
  graph.channel("x", "overwrite");
  std::string last = "__start__";
  for (int at = 0; at < length; at++) {
    const auto name = "n" + std::to_string(at);
    graph.node(name, "add");
    graph.edge(last, name);
    last = name;
  }
  graph.edge(last, "__end__");
  return graph;
}

Definition fan_out(int width) {
  Definition graph;
  graph.channel("results", "append");
  graph.channel("count", "overwrite");
  define("count", "count", [](const GraphState& state) { return json(static_cast<int>(state.get("results").size())); });
  graph.node("summarizer", "count");
  for (int n = 1; n <= width; n++) {
    const auto name = "w" + std::to_string(n);
    define(name, "results", [n](const GraphState&) { return json::array({n}); });
    graph.node(name, name);
    graph.edge("__start__", name);
    graph.edge(name, "summarizer");
  }
  graph.edge("summarizer", "__end__");
  return graph;
}

Definition loop(int steps) {
  ConditionRegistry::instance().register_condition(
      "more", [steps](const GraphState& state) -> std::string { return x_of(state) < steps ? "yes" : "no"; });
  Definition graph;
  graph.channel("x", "overwrite");
  graph.node("tick", "add");
  graph.edge("__start__", "tick");
  graph.edges.push_back(json{{"from", "tick"}, {"condition", "more"}, {"routes", {{"yes", "tick"}, {"no", "__end__"}}}});
  return graph;
}

// As in NeoGraph's own burst, a thread for each core takes runs until none is left. Gives how many were right.
int burst(GraphEngine& engine, const RunConfig& config, int count) {
  std::atomic<int> taken = 0, right = 0;
  {
    std::vector<std::jthread> threads;
    for (unsigned core = 0; core < std::thread::hardware_concurrency(); core++)
      threads.emplace_back([&] {
        while (taken++ < count) right += engine.run(config).output["channels"]["x"]["value"].get<int>() == 3;
      });
  }
  return right;
}

double median_ms(const std::function<void()>& work, double budget_ms) {
  std::vector<double> times;
  for (double spent_ms = 0; spent_ms < budget_ms; spent_ms += times.back()) {
    const auto start = std::chrono::steady_clock::now();
    work();
    times.push_back(std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

int main(int argc, char** argv) {
  if (argc != 3) return std::cerr << "Usage: workloads chain|fanOut|loop|burst SIZE\n", 2;
  const std::string workload = argv[1];
  const int size = std::stoi(argv[2]);
  const bool is_burst = workload == "burst";

  define("add", "x", [](const GraphState& state) { return json(x_of(state) + 1); });
  const auto graph = workload == "fanOut" ? fan_out(size) : workload == "loop" ? loop(size) : chain(is_burst ? 3 : size);
  // The default of one worker is kept: its pool is slower for nodes as short as these.
  const auto engine = GraphEngine::compile(
      json{{"name", workload}, {"channels", graph.channels}, {"nodes", graph.nodes}, {"edges", graph.edges}}, NodeContext{});
  RunConfig config;
  config.max_steps = size + 1;

  json result = json::object();
  if (is_burst) result["right"] = burst(*engine, config, size);
  else {
    const json channels = engine->run(config).output["channels"];
    for (const auto* name : {"x", "results", "count"})
      if (channels.contains(name)) result[name] = channels[name]["value"];
  }
  std::cout << result.dump() << std::endl;

  const auto work = [&] { is_burst ? void(burst(*engine, config, size)) : void(engine->run(config)); };
  for (double budget_ms; std::cin >> budget_ms;) std::cout << median_ms(work, budget_ms) << std::endl;
}
