"""Times one graph of model calls on GraphBit, as ../program.mjs asks: main.py URL chain|fanOut RUNS

GraphBit refuses a workflow with no agent node, so it cannot run the workloads of plain functions.
"""

import asyncio
import sys

import graphbit
from graphbit import Executor, LlmConfig, Node, Workflow
from program import serve


def build(shape: str) -> Workflow:
    """GraphBit puts the answers of a node's parents before its prompt."""
    workflow = Workflow(shape)
    last = workflow.add_node(Node.agent("last", "Add these, and one."))
    if shape == "chain":
        first = workflow.add_node(Node.agent("first", "<1> Add these, and one."))
        second = workflow.add_node(Node.agent("second", "Add these, and one."))
        workflow.connect(first, second)
        workflow.connect(second, last)
    else:
        for n in range(1, 6):
            workflow.connect(workflow.add_node(Node.agent(f"w{n}", f"<{n}> Add these, and one.")), last)
    return workflow


def main(url: str, shape: str, runs: int) -> None:
    graphbit.init(log_level="error", enable_tracing=False)
    # Its OpenAI configuration takes no address. This one does, and speaks the same protocol.
    executor = Executor(LlmConfig.bytedance("no-key-needed-on-loopback", "bench", url), lightweight_mode=True)
    executor.configure(enable_metrics=False)
    workflow = build(shape)
    loop = asyncio.new_event_loop()

    async def together() -> list[graphbit.WorkflowResult]:
        return await asyncio.gather(*(executor.run_async(workflow) for _ in range(runs)))

    def work() -> list[str]:
        results = [executor.execute(workflow)] if runs == 1 else loop.run_until_complete(together())
        return [result.get_node_output("last") for result in results]

    serve(work)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
