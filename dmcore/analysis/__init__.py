"""From a sample to statements: errors, findings, benchmarks, the best case, allocation and bounds."""
