module flowgraph-example

go 1.19
