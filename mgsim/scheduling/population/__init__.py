"""Population methods: a box of genes, decoders that turn them into plans, and the search over it."""
