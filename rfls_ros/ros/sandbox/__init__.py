"""Running the node apart from any robot, for the demo, the tests and the benchmarks."""
