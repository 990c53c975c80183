"""The generated Strawberry schema and the executor behind it."""
