"""The five stages. Each has the `contract` that its methods keep, and its default, `auto`."""
