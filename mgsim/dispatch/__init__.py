"""The four primitives that every component is made of, and the one dispatch that balances a step."""
