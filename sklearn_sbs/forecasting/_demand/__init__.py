"""The demand forecasters, and the functions that go with them."""
