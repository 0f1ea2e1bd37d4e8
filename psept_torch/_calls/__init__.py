"""What happens to a call before it reaches an operator.

`door` stands before each public function and constructor, `conversion` turns the user's values into
plain ones, and `checks` holds the checks that several functions share and TorchScript can compile.
"""
