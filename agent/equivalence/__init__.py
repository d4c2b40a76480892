"""The equivalence test's input file, wording and page. The arithmetic is in agent.metrology."""
