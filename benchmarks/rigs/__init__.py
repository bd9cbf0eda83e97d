"""The twins, faults, tasks and baselines that the benchmarks and the tests share."""
